"""The panels around the trace, one module each."""
