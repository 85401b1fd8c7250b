"""The application around the algorithms. Private to Cardiomark."""
