"""SCP-ECG, the resting ECG format of EN 1064."""
