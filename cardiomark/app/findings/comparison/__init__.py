"""Several opinions on one recording: which marks correspond, where they differ, and κ."""
