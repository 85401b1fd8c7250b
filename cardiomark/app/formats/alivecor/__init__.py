"""The .atc files of AliveCor Kardia recorders."""
