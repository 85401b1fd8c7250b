"""Annotations, edits, undo and the review file."""
