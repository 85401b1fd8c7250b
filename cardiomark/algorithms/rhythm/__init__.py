"""Finds rhythm episodes in labelled beats."""
