"""Gathers the P waves of a recording's slow stretches, and finds AV block in them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cardiomark.algorithms.rhythm import block
from cardiomark.algorithms.rhythm.episodes import RhythmEpisode
from cardiomark.algorithms.waves import P
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

_CONTEXT_S = 8.0
_COMPLEX_REACH_S = 0.06
_SLOPE_S = 0.016
_MISSED_SLOPE_SHARE = 0.5


def block_episodes(
    recording: Recording,
    marks: Annotations,
    leads: Sequence[int],
    symbols: np.ndarray,
    broken: np.ndarray,
) -> list[RhythmEpisode]:
    """Second-degree and complete block, from the P waves marked in these `leads`.

    Waves are read a page at a time, and only near an interval long enough to hide a beat.
    """
    beats, fs, step = marks.beats.positions, marks.fs, marks.waves.page_samples
    long = beats[1:][(np.diff(beats) >= block.RULES.shortest_rr_s * fs) & ~broken[1:]]
    if not len(long) or not len(marks.waves):
        return []
    margin = marks.samples(_CONTEXT_S)
    parts = []
    for page in np.unique(np.concatenate([long - margin, long, long + margin]) // step).tolist():
        waves = marks.waves.between(page * step, (page + 1) * step)
        is_p = waves["kind"] == P
        confidence = np.nan_to_num(waves["confidence"][is_p], nan=1)
        parts.append(block.combine_leads(waves["peak"][is_p] / fs, confidence, len(leads)))
    times_s, confidence = map(np.concatenate, zip(*parts, strict=True))
    # The leads' marks of one wave may lie on two pages.
    series = block.combine_leads(times_s, confidence, 1)
    holds_complex = partial(_holds_complex, recording, leads)
    return block.find_blocks(beats, fs, symbols, broken, series, holds_complex)


def _holds_complex(recording: Recording, leads: Sequence[int], sample: int, beat: int) -> bool:
    """Whether most leads are missing at `sample`, or nearly as steep as at the later `beat`."""
    reach, lag = (max(round(s * recording.fs), 1) for s in (_COMPLEX_REACH_S, _SLOPE_S))
    signal = recording.read(max(sample - reach, 0), min(beat + reach, recording.length), leads)
    slopes = np.abs(signal[:, lag:] - signal[:, :-lag])
    there, at_beat = slopes[:, : 2 * reach].max(axis=1), slopes[:, -2 * reach :].max(axis=1)
    return bool(np.mean(there < _MISSED_SLOPE_SHARE * at_beat) < 0.5)
