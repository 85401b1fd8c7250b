"""Trains the beat label and atrial rhythm networks."""
