"""A whole recording reduced to the overview's pixels. It runs off the window's thread."""

from dataclasses import dataclass

import numpy as np

from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import class_indices
from cardiomark.app.ui.trace.episodes import drawn_episodes
from cardiomark.app.ui.trace.geometry import Strip

_REVIEWED_SHARE = 0.9
_BRIDGED_PX = 2


@dataclass(frozen=True, eq=False)
class OverviewData:
    """All that the overview draws, in its own pixels."""

    strip: Strip
    episodes: np.ndarray
    rates: list[tuple[np.ndarray, ...]]
    """For each heart, and each pixel with beats: its place and the least, mean and top rate."""
    ectopic: dict[int, np.ndarray]
    """By class, the pixels that hold such a beat."""
    reviewed: tuple[np.ndarray, np.ndarray]
    """Left edges and widths."""


def reduce_to_pixels(marks: Annotations, strip: Strip) -> OverviewData:
    """`strip` says which samples fall on which pixel."""
    table = marks.beats
    x, classes = strip.x(table.positions).astype(np.int64), class_indices(table.symbols)
    beats = np.bincount(x)
    filled = np.flatnonzero(beats)
    done = np.bincount(x, table.rows["reviewed"])[filled] >= _REVIEWED_SHARE * beats[filled]
    return OverviewData(
        strip,
        drawn_episodes(marks).rows,
        [_rates(marks, strip, "beats"), _rates(marks, strip, "fetal")],
        {index: np.flatnonzero(np.bincount(x[classes == index])) for index in (1, 2)},
        (filled[done], np.diff(filled, append=strip.left + strip.width)[done]),
    )


def _rates(marks: Annotations, strip: Strip, series: Series) -> tuple[np.ndarray, ...]:
    rr_s = rr_intervals_s(marks, series)
    known = rr_s > 0
    x, rr_s = strip.x(marks.table(series).positions[known]).round(), rr_s[known]
    firsts = np.flatnonzero(np.diff(x, prepend=-1))
    if not len(firsts):
        return (x,) * 4
    mean_s = np.add.reduceat(rr_s, firsts) / np.diff(firsts, append=len(x))
    longest, shortest = np.maximum.reduceat(rr_s, firsts), np.minimum.reduceat(rr_s, firsts)
    columns = np.stack([x[firsts], 60 / longest, 60 / mean_s, 60 / shortest])
    # The curve must not bridge noise or VF, as if the rate were known there.
    after_break = np.diff(np.flatnonzero(known), prepend=0)[firsts] > 1
    breaks = np.flatnonzero(after_break & (np.diff(x[firsts], prepend=x[0]) > _BRIDGED_PX))
    gaps = np.full((4, len(breaks)), np.nan)
    gaps[0] = columns[0, breaks]
    return tuple(np.insert(columns, breaks, gaps, axis=1))
