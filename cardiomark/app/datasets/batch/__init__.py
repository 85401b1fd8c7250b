"""Analyses many recordings: one task each, on this machine or a cluster, resumably."""
