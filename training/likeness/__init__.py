"""Fits the kernel by which one correction reaches the beats that are like it."""
