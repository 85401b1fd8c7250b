"""Lines beats up with each other and finds, for each, the nearby beats of the same shape."""

from dataclasses import dataclass, replace

import numpy as np

from cardiomark.algorithms.arrays import windows
from cardiomark.algorithms.delineation.transform import WORKING_HZ

QRS_LEVEL = 3
_NEARBY_BEATS, _NEARBY_S = 4, 4.4  # either side, for the usual slope and rhythm
SIDE_BEATS, _REACH_S = 7, 6.5  # either side, among which the wavelet method seeks like beats
QRS_HALF_S = 0.08
_CENTRE_HALF_S = 0.14
# Squared distance between two complexes, as a share of their energy, at which they stop counting.
_UNLIKE = 0.4
_STRIP_BEATS = 32


def samples(seconds: float) -> int:
    """A duration in working samples."""
    return round(seconds * WORKING_HZ)


def cut(signal: np.ndarray, starts: np.ndarray, width: int, step: int = 1) -> np.ndarray:
    """Every `step`th sample of windows, as (lead, beat, sample), and zero beyond the ends.

    `starts` is (beat,) or (lead, beat).
    """
    leads, length = signal.shape
    if length < width:
        return cut(np.pad(signal, ((0, 0), (0, width - length))), starts, width, step)
    inside = np.minimum(np.maximum(starts, 0), length - width)
    found = windows(signal, -(-width // step), step)[length * np.arange(leads)[:, None] + inside]
    if (inside != starts).any():
        lead, beat = np.nonzero(np.broadcast_to(inside != starts, found.shape[:2]))
        at = np.broadcast_to(starts, found.shape[:2])[lead, beat, None] + np.arange(0, width, step)
        known = (at >= 0) & (at < length)
        found[lead, beat] = np.where(known, signal[lead[:, None], at * known], 0)
    return found


def nearby_beats(beats: np.ndarray) -> np.ndarray:
    """Indices (beat, neighbour) of each beat's neighbours.

    One that is missing or too far off is replaced by that on the other side, or by the beat.
    """
    own, steps = np.arange(len(beats))[:, None], np.arange(-_NEARBY_BEATS, _NEARBY_BEATS + 1)
    index = np.clip(own + steps, 0, len(beats) - 1)
    near = (index == own + steps) & (np.abs(beats[index] - beats[:, None]) < samples(_NEARBY_S))
    return np.where(near, index, np.where(near[:, ::-1], index[:, ::-1], own))


def running_median(values: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """The median of `values` (..., beat) over the `nearby_beats` of each."""
    return np.sort(values[..., nearby], axis=-1)[..., nearby.shape[1] // 2]


def usual_slopes(slopes: np.ndarray, marks: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """The usual steepest QRS slope (lead, beat) around each beat; always above zero."""
    half = samples(_CENTRE_HALF_S)
    size = np.abs(cut(slopes, marks - half, 2 * half))
    inner = half - samples(QRS_HALF_S)
    gain = running_median(size[..., inner:-inner].max(axis=2), nearby)
    # A lead that is flat at most beats has no usual slope, and dividing by none would overflow.
    return np.maximum(gain, 1e-3 * size.max(axis=2) + np.float32(1e-12))


def complex_shapes(slopes: np.ndarray, anchors: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The slopes (beat, value) of each complex in all leads, each lead on its own scale."""
    half = samples(QRS_HALF_S)
    shapes = np.clip(cut(slopes, anchors - half, 2 * half) / gain[..., None], -1e4, 1e4)
    return shapes.transpose(1, 0, 2).reshape(len(anchors), -1)


@dataclass(frozen=True)
class Neighbours:
    """Each beat's place and the like beats around it, in working samples."""

    centres: np.ndarray  # (beat,) the centre of each complex's energy, to a fraction of a sample
    anchors: np.ndarray  # (beat,) the centres, rounded
    gain: np.ndarray  # (lead, beat) the usual steepest QRS slope around each beat
    index: np.ndarray  # (beat, neighbour); the middle column is the beat itself
    likeness: np.ndarray  # (beat, neighbour) from 0 to 1

    def within(self, side: int) -> "Neighbours":
        """With no likeness to beats that are more than `side` beats away."""
        close = np.abs(np.arange(-SIDE_BEATS, SIDE_BEATS + 1)) <= side
        return replace(self, likeness=self.likeness * close)


def find_neighbours(slopes: np.ndarray, beats: np.ndarray) -> Neighbours:
    """`slopes` are the details at QRS_LEVEL; `beats` is sorted and not empty."""
    marks = np.rint(beats).astype(np.int64)
    gain = usual_slopes(slopes, marks, nearby_beats(beats))
    centres = energy_centres(slopes, marks, gain)
    anchors = np.rint(centres).astype(np.int64)
    shapes = complex_shapes(slopes, anchors, gain)
    wanted = np.arange(len(beats))[:, None] + np.arange(-SIDE_BEATS, SIDE_BEATS + 1)
    index = np.clip(wanted, 0, len(beats) - 1)
    energy = np.einsum("bs,bs->b", shapes, shapes) + np.float32(1e-12)
    shared = np.einsum("bs,bns->bn", shapes, shapes[index])
    distance = 1 - 2 * shared / (energy[:, None] + energy[index])
    likeness = np.clip(1 - (distance / _UNLIKE) ** 2, 0, 1)
    likeness *= (index == wanted) & (np.abs(anchors[index] - anchors[:, None]) < samples(_REACH_S))
    likeness[:, SIDE_BEATS] = 1
    return Neighbours(centres, anchors, gain, index, likeness)


def energy_centres(slopes: np.ndarray, marks: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """A mark may sit on R in one beat and on S in the next; the centre of energy stays put."""
    half = samples(_CENTRE_HALF_S)
    scaled = cut(slopes, marks - half, 2 * half) / gain[..., None]
    energy = np.einsum("lbs,lbs->bs", scaled, scaled) + np.float32(1e-6)
    t = np.arange(-half, half, dtype=np.float32) + 0.5
    shift = np.zeros(len(marks), np.float32)
    for _ in range(3):
        weight = energy * np.maximum(1 - ((t - shift[:, None]) / samples(0.11)) ** 2, 0)
        shift = np.clip(weight @ t / weight.sum(axis=1), -half / 2, half / 2)
    return np.clip(np.maximum.accumulate(marks + shift), 0, slopes.shape[1] - 1)


def pool_signal(signal: np.ndarray, near: Neighbours) -> np.ndarray:
    """Replace each cycle by the mean of the like cycles around it.

    What is locked to the beat stays; noise and fibrillatory waves fade. The rows must be free of
    baseline, as detail coefficients are.
    """
    before, after = samples(0.4), samples(0.64)
    rr = np.diff(near.anchors)
    lead_in = np.minimum(before, 2 * rr // 5)
    # Cycle k owns the samples from `first[k]` to `last[k]`, counted from its anchor.
    first = np.maximum(-np.r_[before, lead_in], -near.anchors)
    last = np.minimum(np.r_[rr - lead_in, signal.shape[1] - near.anchors[-1]], after)
    t = np.arange(-before, after, dtype=np.int32)
    owned = (t >= first.astype(np.int32)[:, None]) & (t < last.astype(np.int32)[:, None])
    share = owned.astype(np.float32)
    cycles = _sum_like_beats(cut(signal, near.anchors - before, len(t)) * share, near)
    cycles /= np.maximum(_sum_like_beats(share, near), 1)
    edges = np.r_[0, (near.anchors[:, None] + np.c_[first, last]).ravel(), signal.shape[1]]
    covered = np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))
    pooled = signal.copy()
    for row, means in zip(pooled, cycles, strict=True):
        row[covered] = means[owned]
    return pooled


def _sum_like_beats(cycles: np.ndarray, near: Neighbours) -> np.ndarray:
    """Weigh (..., beat, sample) by likeness: a product with a band matrix, a strip at a time."""
    count = len(near.index)
    mixing = np.zeros((count, count + 2 * SIDE_BEATS), np.float32)
    beat = np.arange(count)[:, None]
    mixing[beat, beat + np.arange(2 * SIDE_BEATS + 1)] = near.likeness
    mixing, total = mixing[:, SIDE_BEATS:-SIDE_BEATS], np.empty_like(cycles)
    for start in range(0, count, _STRIP_BEATS):
        own = slice(start, start + _STRIP_BEATS)
        seen = slice(max(start - SIDE_BEATS, 0), own.stop + SIDE_BEATS)
        np.matmul(mixing[own, seen], cycles[..., seen, :], out=total[..., own, :])
    return total
