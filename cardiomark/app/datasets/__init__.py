"""Folders of recordings: the project file, the worklist, batches and the dataset export."""
