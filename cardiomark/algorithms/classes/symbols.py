"""WFDB beat symbols, in the classes of ANSI/AAMI EC57."""

import numpy as np

NORMAL = "NLRBejn"
SUPRAVENTRICULAR = "AaJS"
VENTRICULAR = "VEr"
FUSION = "F"
PACED = "/f"
CONDUCTED = NORMAL + SUPRAVENTRICULAR


def is_among(symbols: np.ndarray, wanted: str) -> np.ndarray:
    """Like `np.isin`, but a table look-up, as it runs over every beat after each edit."""
    table = np.zeros(129, dtype=bool)
    table[[ord(symbol) for symbol in wanted]] = True
    return table.take(np.ascontiguousarray(symbols, dtype="U1").view(np.uint32), mode="clip")
