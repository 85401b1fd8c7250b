"""Runs the algorithms over a recording in chunks."""
