"""Brings any recording to a form that the detectors share: no gaps, spikes, edges or high rates."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import find_runs

FROZEN_S = 1.5
_TARGET_RATE_HZ = 500.0
_MARGIN_S = 3.0
_LONGEST_BRIDGE_S = 1.0
_NEGLIGIBLE_GAP_S = 0.02
# The widest medians that leave the narrowest R waves standing.
_MEDIAN_OF_THREE_FROM_HZ = 220.0
_MEDIAN_OF_FIVE_FROM_HZ = 370.0


@dataclass(frozen=True)
class Conditioned:
    """Leads at 750 Hz or less, with a margin of `missing` samples at both ends."""

    samples: np.ndarray
    missing: np.ndarray
    rate: float
    step: int
    first: int  # index of the first column, counted at `rate` from the recording's start
    origin: float  # where the first column lies in the signal that was given
    length: int  # of the signal that was given

    def to_signal(self, columns: np.ndarray) -> np.ndarray:
        """The exact positions of columns, in samples of the signal that was given."""
        return self.origin + self.step * columns

    def nearest_samples(self, columns: np.ndarray) -> np.ndarray:
        """As `to_signal`, but rounded and kept within the signal."""
        nearest = np.floor(self.to_signal(columns) + 0.5).astype(np.int64)
        return np.minimum(np.maximum(nearest, 0), self.length - 1)


def condition(signal: np.ndarray, fs: float, first_sample: int = 0) -> Conditioned:
    """Average down, fill gaps, add margins and take pacing spikes out."""
    step = max(round(fs / _TARGET_RATE_HZ), 1)
    rate, skipped = fs / step, -first_sample % step
    reduced = _average_down(signal[:, skipped:], step)
    margin = round(_MARGIN_S * rate)
    stop = margin + reduced.shape[1]
    samples = np.empty((len(signal), stop + margin), np.float32)
    missing = np.ones(samples.shape, dtype=bool)
    samples[:, margin - 1 : margin + 1] = samples[:, stop - 1 : stop + 1] = 0
    samples[:, margin:stop] = reduced
    np.logical_not(np.isfinite(samples[:, margin:stop]), out=missing[:, margin:stop])
    _mark_frozen(samples[:, margin:stop], missing[:, margin:stop], rate)
    for row in np.flatnonzero(missing[:, margin:stop].any(axis=1)):
        _fill_gaps(samples[row, margin:stop], missing[row, margin:stop], rate)
    samples[:, :margin] = samples[:, margin, None]
    samples[:, stop:] = samples[:, stop - 1, None]
    _remove_spikes(samples, rate)
    first = (first_sample + skipped) // step - margin
    origin = skipped + (step - 1) / 2 - margin * step
    return Conditioned(samples, missing, rate, step, first, origin, signal.shape[1])


def _average_down(signal: np.ndarray, step: int) -> np.ndarray:
    if step == 1:
        return signal
    stop = signal.shape[1] // step * step
    total = signal[:, 0:stop:step].astype(np.float64)
    with np.errstate(invalid="ignore"):  # opposite infinities make a gap, as either alone does
        for offset in range(1, step):
            total += signal[:, offset:stop:step]
    return total / step


def _mark_frozen(samples: np.ndarray, missing: np.ndarray, rate: float) -> None:
    """Count a long constant run as missing, so that the steps at its ends make no beats."""
    probes = samples[:, :: int(FROZEN_S * rate / 6)]
    same = probes[:, 1:] == probes[:, :-1]
    same = same[:, 1:] & same[:, :-1]
    for row in (same[:, 2:] & same[:, :-2]).any(axis=1).nonzero()[0]:
        starts, stops = find_runs(samples[row, 1:] == samples[row, :-1])
        long = stops - starts >= FROZEN_S * rate
        for start, stop in zip(starts[long], stops[long], strict=True):
            missing[row, start : stop + 1] = True


def _fill_gaps(lead: np.ndarray, missing: np.ndarray, rate: float) -> None:
    """Draw a line across short gaps and hold both ends of long ones; forget the shortest."""
    if missing.all():
        lead[:] = 0
        return
    starts, stops = find_runs(missing)
    lengths = stops - starts
    left = lead[np.where(starts > 0, starts - 1, stops[0] % len(lead))]
    right = lead[np.where(stops < len(lead), stops, starts[-1] - 1)]
    holes = np.flatnonzero(missing)
    gap = np.repeat(np.arange(len(starts)), lengths)
    share = (holes - starts[gap] + 1) / (lengths[gap] + 1)
    # A line across a long gap would depend on its far end, which may lie in another chunk.
    share = np.where(lengths[gap] > _LONGEST_BRIDGE_S * rate, np.rint(share), share)
    lead[holes] = left[gap] + share * (right - left)[gap].astype(np.float64)
    missing[holes] = lengths[gap] > _NEGLIGIBLE_GAP_S * rate


def _remove_spikes(samples: np.ndarray, rate: float) -> None:
    """A running median of about 10 ms, in place. Pacing spikes are shorter than half of that."""
    if rate < _MEDIAN_OF_THREE_FROM_HZ:
        return
    for lead in samples:
        low, high = np.minimum(lead[:-1], lead[1:]), np.maximum(lead[:-1], lead[1:])
        if rate < _MEDIAN_OF_FIVE_FROM_HZ:
            np.minimum(high[:-1], lead[2:], out=high[:-1])
            np.maximum(low[:-1], high[:-1], out=lead[1:-1])
        else:
            # Of the two outer pairs, the lowest and the highest cannot be the median.
            one, other = np.maximum(low[:-3], low[3:]), np.minimum(high[:-3], high[3:])
            capped = np.minimum(np.maximum(one, other), lead[2:-2])
            np.maximum(np.minimum(one, other), capped, out=lead[2:-2])
