"""RR intervals as the networks read them."""

import numpy as np

from cardiomark.algorithms.arrays import running_quantiles

_USUAL_RR_S = 0.8


def log_intervals(times_s: np.ndarray, broken: np.ndarray) -> np.ndarray:
    """Log of the interval before each beat; a broken one takes the typical value nearby."""
    rr_s = np.clip(np.diff(times_s, prepend=times_s[0]), 0.15, 4.0)
    if broken.all():
        return np.full(len(times_s), np.log(_USUAL_RR_S), np.float32)
    known = np.log(rr_s[~broken]).astype(np.float32)
    typical = running_quantiles(known, 4, 0.5)[0][np.maximum(np.cumsum(~broken) - 1, 0)]
    typical[~broken] = known
    return typical
