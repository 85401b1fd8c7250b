"""The peaks of the fused squared derivative, and what the scorer is told about each.

Every feature is a ratio, and waveforms are turned so that their apex points up: the scorer cannot
tell one gain or polarity from another.
"""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import find_peaks, strongest_within, windows
from cardiomark.algorithms.detection.energy import TINY, Energy
from cardiomark.algorithms.detection.grid import BLOCK

_LOWEST_PEAK = 0.004  # of a typical beat's power, so 6 % of its height
_PEAK_SPACING = 4  # points of the power, about 67 ms

# Windows as (first offset, count, step) in grid points; the power's in its own points.
_APEX = (-6, 13, 1)
_FINE = (-14, 29, 1)
_COARSE = (-44, 25, 4)
_POWER = (-48, 25, 4)
_GAPS = (-30, 6, 12)

_RIVAL_S = 0.2
_NEIGHBOURS = 5
_NEIGHBOUR_REACH_S = 4.0
_USUAL_RR_S = 0.8
_FAR_GAPS = (-120, 5, 60)


@dataclass(frozen=True)
class Candidates:
    """Peaks at grid `points`. Arrays are (candidate, lead, ...) unless they have one axis."""

    points: np.ndarray
    height: np.ndarray
    alive: np.ndarray
    shapes: np.ndarray  # the waveform around the apex, signed and of unit length
    size: np.ndarray  # log of the power
    features: np.ndarray


def _cut(values: np.ndarray, centres: np.ndarray, window: tuple[int, int, int]) -> np.ndarray:
    first, count, step = window
    return windows(values, count, step)[centres + first]


def find_candidates(energy: Energy, fused: np.ndarray) -> Candidates:
    """Every peak of the `fused` power that some live lead covers, with its shape features."""
    peaks = find_peaks(fused, _PEAK_SPACING, _LOWEST_PEAK)
    leads, length = energy.wave.shape
    points = 2 * peaks[:, None] + length * np.arange(leads)
    alive = (energy.weight.take(points // BLOCK) > 0) & ~energy.grid.missing.take(points)
    seen = alive.any(axis=1)
    peaks, points, alive = peaks[seen], points[seen].ravel(), alive[seen]
    shapes, size, features = _describe_shapes(energy, points)
    return Candidates(
        2 * peaks,
        fused[peaks],
        alive,
        shapes.reshape(*alive.shape, shapes.shape[1]),
        size.reshape(alive.shape),
        features.reshape(*alive.shape, features.shape[1]),
    )


def _describe_shapes(
    energy: Energy, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`points` index the flattened leads."""
    blocks = points // BLOCK
    level = energy.level.take(blocks)
    power = energy.power.take(points // 2) + np.float32(0.001) * level + TINY
    shift = np.abs(_cut(energy.wave, points, _APEX)).argmax(axis=1) + _APEX[0]
    fine, coarse = (
        _cut(energy.wave, points + shift, _FINE),
        _cut(energy.curve, points + shift, _COARSE),
    )
    norm = np.sqrt(np.einsum("ij,ij->i", fine, fine) + np.float32(0.002) * power)
    fine /= norm[:, None]
    turn = np.sign(fine[:, -_FINE[0], None])
    coarse -= coarse[:, -_COARSE[0] // _COARSE[2], None].copy()
    size = np.log(power)
    scalars = (
        (size - np.log(level + TINY)) / 4,
        (size - np.log(energy.tallest.take(blocks) + power)) / 4,
        np.log(energy.floor.take(blocks) + np.float32(0.001)) / 4,
        shift / 6,
    )
    parts = (
        fine * (2 * turn),
        np.tanh(coarse * (np.float32(0.4) * turn / norm[:, None])),
        np.tanh(np.sqrt(_cut(energy.power, points // 2, _POWER) / (4 * power[:, None]))),
        _cut(energy.grid.missing, points, _GAPS),
        np.array(scalars).T,
    )
    return fine, size, np.concatenate(parts, axis=1, dtype=np.float32)


def describe_context(
    energy: Energy,
    found: Candidates,
    lead_scores: np.ndarray,
    logits: np.ndarray,
    asked: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Compare the `asked` candidates with the beats around them, as `logits` has those so far.

    `lead_scores` is what the first network made of each lead, with its logit first. Returns
    features for each lead, and features of the rhythm.
    """
    rate = energy.grid.rate
    beats = (logits > 0).nonzero()[0]
    beats = beats[strongest_within(found.points[beats], logits[beats], _RIVAL_S * rate)]
    # Candidate 0 stands in beyond both ends, at a distance that makes it count for nothing.
    times = np.concatenate((found.points[beats], np.full(_NEIGHBOURS, 1e12)))
    here = found.points[asked, None]
    before = times.searchsorted(here - _RIVAL_S * rate, "right") + np.arange(-_NEIGHBOURS, 0)
    after = times.searchsorted(here + _RIVAL_S * rate) + np.arange(_NEIGHBOURS)
    slots = np.concatenate((before, after), axis=1)
    neighbours = np.concatenate((beats, np.zeros(_NEIGHBOURS, int)))[slots]
    distance = np.minimum(np.abs(times[slots] - here) / rate, _NEIGHBOUR_REACH_S)
    near = distance < _NEIGHBOUR_REACH_S
    rivals = np.minimum(np.maximum(asked[:, None] + (-2, -1, 1, 2), 0), len(logits) - 1)
    rivalling = (np.abs(found.points[rivals] - here) < _RIVAL_S * rate) & (rivals != asked[:, None])
    best = found.alive[asked].argmax(axis=1) * energy.wave.shape[1]
    rhythm = (
        _describe_rhythm(distance, near),
        np.tanh(logits[neighbours] / 6) * near,
        np.where(rivalling, np.tanh(logits[rivals] / 6), -1),
        np.tanh(logits[asked, None] / 6),
        np.log(found.height[asked, None]) / 4,
        found.alive[asked].sum(axis=1, keepdims=True) > 1,
        _cut(energy.grid.missing, found.points[asked] + best, _FAR_GAPS),
    )
    likeness = _describe_likeness(found, lead_scores, asked, neighbours, near)
    return likeness, np.concatenate(rhythm, axis=1, dtype=np.float32)


def _describe_rhythm(distance: np.ndarray, near: np.ndarray) -> np.ndarray:
    """How the candidate would fit between its neighbours, in logs of the usual RR interval."""
    k = _NEIGHBOURS
    steps = np.abs(distance[:, 1:] - distance[:, :-1])
    known = near[:, 1:] & near[:, :-1]
    known[:, k - 1] = False
    ranked = np.sort(np.where(known, steps, np.inf))
    usual = ranked[np.arange(len(steps)), known.sum(axis=1) // 2][:, None]
    usual[np.isinf(usual)] = _USUAL_RR_S
    own = distance[:, k - 1 : k + 1]
    spans = np.concatenate((np.where(known, steps, usual), own), axis=1)
    spans[:, k - 1] = own.sum(axis=1)
    ratios = np.log(spans / usual)
    unevenness = np.sqrt(np.abs(ratios))
    return np.concatenate((ratios, unevenness, np.log(own), np.log(usual)), axis=1)


def _describe_likeness(
    found: Candidates,
    lead_scores: np.ndarray,
    asked: np.ndarray,
    neighbours: np.ndarray,
    near: np.ndarray,
) -> np.ndarray:
    """In each lead, how like its neighbours the candidate is, and how like each other they are."""
    counted = (found.alive[neighbours] & near[:, :, None]).transpose(0, 2, 1).astype(np.float32)
    shapes = found.shapes[neighbours].transpose(0, 2, 1, 3) * counted[..., None]
    likeness = (shapes @ found.shapes[asked][..., None])[..., 0]
    larger = (found.size[asked, None] - found.size[neighbours]).transpose(0, 2, 1) * counted / 3
    trust = np.tanh(lead_scores[neighbours, :, 0] / 6).transpose(0, 2, 1) * counted
    twin = likeness * np.exp(-np.abs(2 * larger))
    share = counted / np.maximum(counted.sum(axis=2, keepdims=True), 1)
    template = (share[:, :, None] @ shapes)[:, :, 0]
    means = np.einsum("fclk,clk->clf", (likeness, larger, np.abs(larger), trust), share)
    adjacent = slice(_NEIGHBOURS - 1, _NEIGHBOURS + 1)
    parts = (
        np.tanh(lead_scores[asked] / 6),
        found.features[asked, :, -4:-1],
        np.sort(likeness)[..., -1::-2],
        np.sort(twin)[..., -3:],
        likeness[..., adjacent],
        larger[..., adjacent],
        means,
        np.einsum("clp,clp->cl", template, template)[..., None],
    )
    return np.concatenate(parts, axis=2, dtype=np.float32)
