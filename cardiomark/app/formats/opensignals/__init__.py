"""The HDF5 files of PLUX OpenSignals. Its text files are read as tables."""
