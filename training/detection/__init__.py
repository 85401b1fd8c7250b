"""Trains the adaptive detector's scorer."""
