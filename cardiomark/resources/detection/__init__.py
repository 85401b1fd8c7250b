"""Weights of the adaptive detector's scorer, with their card and training script."""
