"""WFDB's beat symbols, and their classes in ANSI/AAMI EC57."""

import numpy as np

BEAT_NAMES = {
    "N": "Normal",
    "L": "Left bundle branch block",
    "R": "Right bundle branch block",
    "B": "Bundle branch block, unspecified",
    "A": "Atrial premature",
    "a": "Aberrated atrial premature",
    "J": "Junctional premature",
    "S": "Supraventricular premature",
    "V": "Premature ventricular",
    "r": "R-on-T premature ventricular",
    "F": "Fusion of ventricular and normal",
    "e": "Atrial escape",
    "j": "Junctional escape",
    "n": "Supraventricular escape",
    "E": "Ventricular escape",
    "/": "Paced",
    "f": "Fusion of paced and normal",
    "Q": "Unclassifiable",
    "?": "Not classified yet",
}
CLASS_SYMBOLS = {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "F": "F", "Q": "/fQ?"}
CLASS_NAMES = ("Normal", "Supraventricular", "Ventricular", "Fusion", "Paced or unknown")
COMMENT = '"'

_CLASS_OF_CODE = np.full(128, len(CLASS_SYMBOLS) - 1, dtype=np.int8)
for _index, _symbols in enumerate(CLASS_SYMBOLS.values()):
    _CLASS_OF_CODE[[ord(symbol) for symbol in _symbols]] = _index


def symbol_codes(symbols: np.ndarray) -> np.ndarray:
    """Each symbol's code point, which is quicker to compare and can index a table."""
    return np.ascontiguousarray(symbols, dtype="<U1").view("<u4")


def class_indices(symbols: np.ndarray) -> np.ndarray:
    """Each symbol's position in `CLASS_SYMBOLS`."""
    return _CLASS_OF_CODE[symbol_codes(symbols)]


def is_sinus(symbols: np.ndarray) -> np.ndarray:
    """Beats that count as normal for heart-rate variability; escape beats do not."""
    return np.isin(symbol_codes(symbols), [ord(symbol) for symbol in "NLRB"])
