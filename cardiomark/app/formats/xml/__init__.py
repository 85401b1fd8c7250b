"""The XML files of resting ECG carts."""
