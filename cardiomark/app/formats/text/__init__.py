"""Text and CSV tables."""
