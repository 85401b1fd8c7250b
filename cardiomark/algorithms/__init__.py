"""Signal processing: arrays in, arrays out. Private to Cardiomark."""
