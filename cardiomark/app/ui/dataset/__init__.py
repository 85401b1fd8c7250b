"""Building a dataset in the window: the project, its labels, adjudication and the audit."""
