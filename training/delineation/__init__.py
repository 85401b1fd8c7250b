"""Trains the refined delineator."""
