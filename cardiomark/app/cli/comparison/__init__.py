"""Finds the two sets of marks that `compare` is given, scores them and lays out the figures."""
