"""Generates and degrades recordings whose true labels are known."""
