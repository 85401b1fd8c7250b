"""The median beat with its global calipers, and the matrix of measurements in each lead."""
