"""Splits QRS complexes into Q, R, S, R′, S′ and notches, and spells their labels."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ShapeRules:
    least_mv: float = 0.02  # a deflection leaves the isoelectric level by this much
    least_share: float = 0.03  # and by this share of the complex's range
    least_s: float = 0.006  # for this long
    capital_share: float = 0.5  # of the complex's largest deflection
    notch_mv: float = 0.05
    notch_share: float = 0.05  # of the complex's range
    second_phase: float = 0.33  # of the larger phase of a P or T wave


SHAPE_RULES = ShapeRules()
_NAMES = np.array(["Q", "R", "S", "R′", "S′", "R″", "S″"])


@dataclass(frozen=True)
class Deflections:
    labels: np.ndarray
    complexes: np.ndarray
    columns: np.ndarray
    names: np.ndarray
    durations_s: np.ndarray


def find_deflections(
    shape: np.ndarray, step_s: np.ndarray, rules: ShapeRules = SHAPE_RULES
) -> Deflections:
    """`shape` is (complex, column) in mV from the isoelectric level, `step_s` apart.

    Returns each complex's label, and each named point's complex, column and name.
    """
    count, width = shape.shape
    extent = np.maximum(shape.max(axis=1), 0) - np.minimum(shape.min(axis=1), 0)
    # However small the complex, its main deflection counts.
    least = np.minimum(np.maximum(rules.least_mv, rules.least_share * extent), extent / 4)
    flat, beyond = shape.ravel(), _beyond_level(shape, least, step_s, rules)
    if not len(beyond):
        return Deflections(np.zeros(count, "U1"), beyond, beyond, np.zeros(0, "U1"), np.zeros(0))
    starts = _run_starts(2 * (beyond // width) + (flat[beyond] > 0))
    tips = beyond[_argmax_in_runs(np.abs(flat[beyond]), starts)]
    wave, height = tips // width, flat[tips]

    firsts = _run_starts(wave)
    sizes = np.diff(np.r_[firsts, len(wave)])
    place = np.arange(len(wave)) - np.repeat(firsts - (height[firsts] > 0), sizes)
    largest = np.repeat(np.maximum.reduceat(np.abs(height), firsts), sizes)
    capital = np.abs(height) >= rules.capital_share * largest
    named = place < len(_NAMES)
    codes = np.bincount(wave[named], ((1 + capital) * 3 ** (place % 7))[named], count).astype(int)
    distinct, which = np.unique(codes, return_inverse=True)
    labels = np.array([_spell(code) for code in distinct])[which]
    names = np.where(labels[wave[named]] == "QS", "QS", _NAMES[place[named]])

    ends = beyond[np.r_[starts[1:], len(beyond)] - 1]
    least_notch = np.maximum(rules.notch_mv, rules.notch_share * extent)[wave]
    notches = _notches(flat, beyond[starts], ends, least_notch)
    at = np.r_[tips[named], notches]
    durations = np.r_[((ends - beyond[starts] + 1) * step_s[wave])[named], np.zeros(len(notches))]
    names = np.r_[names, np.full(len(notches), "notch")]
    return Deflections(labels, at // width, at % width, names, durations)


def _beyond_level(
    shape: np.ndarray, least: np.ndarray, step_s: np.ndarray, rules: ShapeRules
) -> np.ndarray:
    """Flat indices of the samples that belong to a deflection."""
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
    return np.flatnonzero(np.repeat(counts, lengths))


def _run_starts(keys: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])


def _argmax_in_runs(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    best = np.repeat(np.maximum.reduceat(values, starts), np.diff(np.r_[starts, len(values)]))
    hits = np.flatnonzero(values == best)
    return hits[hits.searchsorted(starts)]


def _notches(
    flat: np.ndarray, first: np.ndarray, last: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """The deepest dip within each deflection, where it is at least `least` deep."""
    at = np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
    height = flat[at] * np.sign(flat[first])[:, None]
    from_right = np.maximum.accumulate(height[:, ::-1], axis=1)[:, ::-1]
    depth = np.minimum(np.maximum.accumulate(height, axis=1), from_right) - height
    return (first + depth.argmax(axis=1))[depth.max(axis=1) >= least]


def _spell(code: int) -> str:
    """Each digit of `code` in base 3 says if a deflection is absent, small or large."""
    sizes = [code // 3**place % 3 for place in range(len(_NAMES))]
    label = "".join(
        ("", name.lower(), name)[size] for name, size in zip(_NAMES, sizes, strict=True)
    )
    return "QS" if label == "Q" else label
