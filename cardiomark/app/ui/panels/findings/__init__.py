"""The findings view: the list, its gallery of strips, and the conclusion."""
