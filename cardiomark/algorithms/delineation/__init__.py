"""Delineates P, QRS and T waves, and names their morphology."""
