"""Weights of the beat and fibrillation networks, and the code that trains them."""
