"""The table of waves that delineators return and that measurements read."""

import numpy as np

P, QRS, T = 0, 1, 2
KIND_NAMES = ("P", "QRS", "T")
NO_BEAT = -1

WAVE = np.dtype(
    [
        ("beat", np.int32),  # index into the beat list, or NO_BEAT for an unconducted P
        ("lead", np.int16),  # row of the signal
        ("kind", np.uint8),
        ("onset", np.int64),
        ("peak", np.int64),
        ("offset", np.int64),
        ("confidence", np.float32),
    ]
)
"""In one lead, onset < peak < offset <= the next onset, and a beat has at most one of a kind."""
