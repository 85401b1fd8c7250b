"""Gathers the P waves of a recording's slow stretches, and finds AV block in them."""

import numpy as np

from cardiomark.algorithms.rhythm import block
from cardiomark.algorithms.rhythm.episodes import RhythmEpisode
from cardiomark.algorithms.waves import P
from cardiomark.app.review.annotations import Annotations

_CONTEXT_S = 8.0


def block_episodes(
    marks: Annotations, symbols: np.ndarray, broken: np.ndarray, leads: int
) -> list[RhythmEpisode]:
    """Second-degree and complete block, from the P waves marked in so many `leads`.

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
        parts.append(block.combine_leads(waves["peak"][is_p] / fs, confidence, leads))
    times_s, confidence = map(np.concatenate, zip(*parts, strict=True))
    # The leads' marks of one wave may lie on two pages.
    return block.find_blocks(
        beats, fs, symbols, broken, block.combine_leads(times_s, confidence, 1)
    )
