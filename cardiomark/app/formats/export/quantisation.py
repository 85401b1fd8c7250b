"""Finds the whole numbers in which each channel can be stored without loss."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cardiomark.app.recording.model import Channel

_MOST_DECIMALS = 9
_TOLERANCE_STEPS = 1e-6
_LARGEST_STEP = 2**31 - 2  # the most negative value means a missing sample


@dataclass(frozen=True)
class Steps:
    """A channel's values as `value * gain + baseline`."""

    gain: float
    baseline: float
    exact: bool = True
    """Every value is a whole number of steps."""
    low: float = 0.0
    high: float = 0.0

    @property
    def largest(self) -> float:
        """The largest magnitude to store; the baseline is among them, as the range holds zero."""
        return max(abs(value * self.gain + self.baseline) for value in (self.low, self.high))


def survey_steps(channels: Sequence[Channel], blocks: Iterable[np.ndarray]) -> list[Steps]:
    """Check each stated gain against the samples. Without one, look for a last decimal place."""
    found = [Steps(c.gain, c.baseline) if c.gain else Steps(1.0, 0.0) for c in channels]
    for block in blocks:
        for index, values in enumerate(block):
            found[index] = _including(found[index], values, decimal=not channels[index].gain)
    return found


def _including(steps: Steps, values: np.ndarray, decimal: bool) -> Steps:
    if not np.isfinite(values).all():
        values = values[np.isfinite(values)]
    low, high = float(values.min(initial=steps.low)), float(values.max(initial=steps.high))
    steps = replace(steps, low=low, high=high)
    while steps.exact and not _is_whole(values, steps):
        finer = decimal and steps.gain < 10**_MOST_DECIMALS
        steps = replace(steps, gain=steps.gain * 10) if finer else replace(steps, exact=False)
    return steps


def _is_whole(values: np.ndarray, steps: Steps) -> bool:
    if steps.largest > _LARGEST_STEP:
        return False
    scaled = values * steps.gain + steps.baseline
    whole = np.rint(scaled)
    # A channel of tiny values must not pass as a channel of zeros.
    tolerance = _TOLERANCE_STEPS * min(steps.largest, 1)
    return bool(np.abs(scaled - whole, out=whole).max(initial=0) <= tolerance)


def for_wfdb(steps: Steps) -> Steps:
    """Steps that fit in 32 bits and have a whole baseline: exact if possible, else the finest."""
    # EDF's usual ranges put zero half way between two steps.
    for factor in (1, 2) if steps.exact else ():
        baseline = steps.baseline * factor
        finer = replace(steps, gain=steps.gain * factor, baseline=round(baseline))
        if abs(baseline - finer.baseline) <= _TOLERANCE_STEPS and finer.largest <= _LARGEST_STEP:
            return finer
    peak = max(-steps.low, steps.high, 1e-19)
    gain = 10.0 ** int(np.floor(np.log10(_LARGEST_STEP / peak)))
    return replace(steps, gain=gain, baseline=0, exact=False)
