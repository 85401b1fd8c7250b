"""Trains the networks in `cardiomark/resources`. It is not shipped."""
