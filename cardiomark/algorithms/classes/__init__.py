"""Groups beats by shape and proposes a label for each."""
