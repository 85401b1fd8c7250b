"""Icons and model weights."""
