"""Cardiomark, a desktop ECG review station."""
