"""The search for QRS peaks in one lead, from section 2.2.1 of Kalyakulina et al. (2018).

Departures:

- After two seconds without a complex, which the paper rules out, the threshold is learned afresh.
  Otherwise one artefact could raise it above every later beat.
- The training window is searched forwards with its own threshold, not backwards afterwards.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.neighbours import cut, samples
from cardiomark.algorithms.delineation.scale import Scale


@dataclass(frozen=True)
class SearchRules:
    """The paper's values."""

    threshold: float = 0.5  # p1, of the mean amplitude of the last peaks
    rival_s: float = 0.25
    amplitude_reach_s: float = 0.1  # Δ
    training_s: float = 8.0
    training_peaks: int = 4  # N

    @property
    def longest_rr_s(self) -> float:
        """At the slowest rate for which the training window holds its peaks."""
        return self.training_s / self.training_peaks


SEARCH = SearchRules()


def find_qrs_peaks(details: np.ndarray, rules: SearchRules = SEARCH) -> np.ndarray:
    """The working samples of the zero crossings that are QRS peaks, in one lead's `details`."""
    candidates = _candidates(Scale(details[None]), samples(rules.rival_s))
    reach = samples(rules.amplitude_reach_s)
    amplitudes = np.ptp(cut(details[None], candidates - reach, 2 * reach + 1)[0], axis=1)
    accepted = np.zeros(len(candidates), bool)
    recent: deque[float] = deque(maxlen=rules.training_peaks)
    last, longest = -np.inf, samples(rules.longest_rr_s)
    for k, (at, amplitude) in enumerate(zip(candidates.tolist(), amplitudes.tolist(), strict=True)):
        if at - last > longest:
            stop = candidates.searchsorted(at + samples(rules.training_s))
            recent.clear()
            recent.extend(np.sort(amplitudes[k:stop])[::-1][: rules.training_peaks].tolist())
            last = at
        if amplitude > rules.threshold * sum(recent) / len(recent):
            accepted[k], last = True, at
            recent.append(amplitude)
    return candidates[accepted]


def _candidates(scale: Scale, window: int) -> np.ndarray:
    """A zero gives way to a stronger one within the window after it, until none is left."""
    positions = scale.zero_at(np.arange(len(scale.amplitude)))[0]
    chosen: list[int] = []
    best = 0.0
    for at, amplitude in zip(positions.tolist(), scale.amplitude.tolist(), strict=True):
        if not chosen or at - chosen[-1] > window:
            chosen.append(at)
            best = amplitude
        elif amplitude > best:
            chosen[-1], best = at, amplitude
    return np.array(chosen, np.int64)
