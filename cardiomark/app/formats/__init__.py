"""File formats: a folder for each, with its reader, importer and writer."""
