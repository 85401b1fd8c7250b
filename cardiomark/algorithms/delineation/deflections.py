"""Names the points of a QRS complex from the zero crossings of the finest wavelet scale.

This is section 2.2.3 of Kalyakulina et al. (2018): each zero of the fine scale within the
boundaries is an extreme of the signal, three of them are Q, R and S, and the others are listed as
extra points. Departures:

- The paper calls the strongest zero R, and the first and last Q and S, whatever their sign. Here
  the names follow clinical convention: R lies above the isoelectric level, Q and S lie below, and
  later deflections are R′ and S′.
- The paper lists every zero. Here one must stand out by the amounts in `ShapeRules`, or noise
  would fill the list.
- `morphology` applies it to the average of like complexes.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ShapeRules:
    """When a deflection counts, and when it is written as a capital."""

    least_mv: float = 0.02  # a deflection leaves the isoelectric level by this much
    least_share: float = 0.03  # and by this share of the complex's range
    least_s: float = 0.006  # for this long
    capital_mv: float = 0.5
    capital_share: float = 0.5  # of the largest deflection, which decides at low voltage
    capital_q_s: float = 0.04  # a Q wave this long is a capital from `capital_q_mv` on
    capital_q_mv: float = 0.1
    notch_mv: float = 0.05
    notch_share: float = 0.05  # of the complex's range
    second_phase: float = 0.33  # of the larger phase of a P or T wave


SHAPE_RULES = ShapeRules()
NOTCH, EXTRA_PEAK = "notch", "extra"
_NAMES = np.array(["Q", "R", "S", "R′", "S′", "R″", "S″"])


@dataclass(frozen=True)
class Deflections:
    """The label of each complex, and its named points in order."""

    labels: np.ndarray  # (complex,) such as qRs; empty where the signal is flat
    complexes: np.ndarray  # (point,) the row that it lies in
    columns: np.ndarray
    names: np.ndarray
    upward: np.ndarray  # whether it is a maximum
    durations_s: np.ndarray  # between the crossings of the level; NaN for a notch or extra peak


def find_deflections(
    shape: np.ndarray, step_s: np.ndarray, rules: ShapeRules = SHAPE_RULES
) -> Deflections:
    """`shape` is (complex, column) in mV from the isoelectric level, columns `step_s` apart."""
    count, width = shape.shape
    extent = np.maximum(shape.max(axis=1), 0) - np.minimum(shape.min(axis=1), 0)
    # However small the complex, its main deflection counts.
    least = np.minimum(np.maximum(rules.least_mv, rules.least_share * extent), extent / 4)
    flat = shape.ravel()
    zeros = np.flatnonzero(_fine_scale_zeros(shape) & _in_deflections(shape, least, step_s, rules))
    if not len(zeros):
        none = np.zeros(0, "U1")
        return Deflections(np.zeros(count, "U1"), zeros, zeros, none, zeros > 0, np.zeros(0))
    starts = _run_starts(2 * (zeros // width) + (flat[zeros] > 0))
    tips = zeros[_argmax_in_runs(np.abs(flat[zeros]), starts)]
    first, last = zeros[starts], zeros[np.r_[starts[1:], len(zeros)] - 1]
    wave, height = tips // width, flat[tips]
    durations_s = _durations(shape, first, last, least[wave]) * step_s[wave]

    firsts = _run_starts(wave)
    sizes = np.diff(np.r_[firsts, len(wave)])
    place = np.arange(len(wave)) - np.repeat(firsts - (height[firsts] > 0), sizes)
    largest = np.repeat(np.maximum.reduceat(np.abs(height), firsts), sizes)
    capital = np.abs(height) >= np.minimum(rules.capital_share * largest, rules.capital_mv)
    capital |= (place == 0) & (durations_s >= rules.capital_q_s) & (-height >= rules.capital_q_mv)
    named = place < len(_NAMES)
    codes = np.bincount(wave[named], ((1 + capital) * 3 ** (place % 7))[named], count).astype(int)
    distinct, which = np.unique(codes, return_inverse=True)
    labels = np.array([_spell(code) for code in distinct.tolist()])[which]
    names = np.where(labels[wave[named]] == "QS", "QS", _NAMES[place[named]])

    least_notch = np.maximum(rules.notch_mv, rules.notch_share * extent)[wave]
    notches, peaks = _extra_points(flat, first, last, tips, least_notch)
    at = np.r_[tips[named], notches, peaks]
    names = np.r_[names, np.repeat([NOTCH, EXTRA_PEAK], [len(notches), len(peaks)])]
    durations_s = np.r_[durations_s[named], np.full(len(notches) + len(peaks), np.nan)]
    order = np.argsort(at, kind="stable")
    at, names = at[order], names[order]
    upward = (flat[at] > 0) != (names == NOTCH)
    return Deflections(labels, at // width, at % width, names, upward, durations_s[order])


def _fine_scale_zeros(shape: np.ndarray) -> np.ndarray:
    """Where the finest details change sign, and both ends. For bior1.5 they are differences."""
    rising = shape[:, 1:] > shape[:, :-1]
    zeros = np.ones(shape.shape, bool)
    np.not_equal(rising[:, 1:], rising[:, :-1], out=zeros[:, 1:-1])
    return zeros


def _in_deflections(
    shape: np.ndarray, least: np.ndarray, step_s: np.ndarray, rules: ShapeRules
) -> np.ndarray:
    """Which samples lie far enough from the isoelectric level, for long enough."""
    side = (shape > least[:, None]).astype(np.int8) - (shape < -least[:, None])
    width, size = shape.shape[1], np.abs(shape).ravel()
    starts = _run_starts((side + 3 * np.arange(len(shape))[:, None]).ravel())
    lengths = np.diff(np.r_[starts, shape.size])
    wave, height = starts // width, np.maximum.reduceat(size, starts)
    lasting = lengths * step_s[wave] >= rules.least_s
    # A run that reaches the J point without turning back is a shifted ST segment.
    at_end = (starts + lengths) % width == 0
    turns = ~at_end | (height - np.abs(shape[wave, -1]) > least[wave])
    largest = height == np.abs(shape).max(axis=1)[wave]
    counts = (side.ravel()[starts] != 0) & (lasting & turns | largest)
    return np.repeat(counts, lengths).reshape(shape.shape)


def _durations(
    shape: np.ndarray, first: np.ndarray, last: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The columns from where each deflection leaves the level to where it returns.

    Within a quarter of `least` counts as on the level, or a flat start would lengthen a Q wave.
    """
    width, rows = shape.shape[1], np.arange(len(first))
    height = shape[first // width] * np.sign(shape.ravel()[first])[:, None] - least[:, None] / 4
    columns, level = np.arange(width), height <= 0
    before = np.where(level & (columns < first[:, None] % width), columns, 0).max(axis=1)
    after = np.where(level & (columns > last[:, None] % width), columns, width - 1).min(axis=1)

    def overshoot(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
        below = np.maximum(-height[rows, outer], 0)
        return below / (below + np.abs(height[rows, inner.clip(0, width - 1)]) + 1e-12)

    return after - before - overshoot(before, before + 1) - overshoot(after, after - 1)


def _run_starts(keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])


def _argmax_in_runs(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    best = np.repeat(np.maximum.reduceat(values, starts), np.diff(np.r_[starts, len(values)]))
    hits = np.flatnonzero(values == best)
    return hits[hits.searchsorted(starts)]


def _extra_points(
    flat: np.ndarray, first: np.ndarray, last: np.ndarray, tips: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The dips within each deflection that are `least` deep, and the lesser peak beside each."""
    several = last > first
    if not several.any():
        return first[:0], first[:0]
    first, last, tips, least = (each[several] for each in (first, last, tips, least))
    at = np.minimum(first[:, None] + np.arange((last - first).max() + 2), last[:, None])
    height = flat[at] * np.sign(flat[first])[:, None]
    from_right = np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1]
    depth = (np.minimum(np.maximum.accumulate(height, axis=1), from_right) - height).ravel()
    starts = _run_starts(depth > 0)
    deepest = _argmax_in_runs(depth, starts)
    row = deepest // at.shape[1]
    deep = depth[deepest] >= least[row]
    notches, stops = at.ravel()[deepest[deep]], np.r_[starts[1:], len(depth)]
    # The rim on the side away from the tip is the lesser peak.
    rims = np.where(notches < tips[row[deep]], starts[deep] - 1, stops[deep])
    return notches, at.ravel()[rims]


def _spell(code: int) -> str:
    """Each digit of `code` in base 3 says if a deflection is absent, small or large."""
    names = _NAMES.tolist()
    label = "".join(("", n.lower(), n)[code // 3**place % 3] for place, n in enumerate(names))
    return "QS" if label == "Q" else label
