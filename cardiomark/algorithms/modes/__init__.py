"""Empirical mode decomposition and the Hurst exponent, after Mykytas (2021)."""
