"""Finds where a signal cannot be read, and the emergencies that must not pass for noise."""
