"""HDF5, WFDB, CSV and the report."""
