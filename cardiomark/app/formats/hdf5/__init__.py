"""Cardiomark's own HDF5 export."""
