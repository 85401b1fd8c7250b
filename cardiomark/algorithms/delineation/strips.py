"""What the network reads: short strips of the wavelet scales, around average or single beats."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.delineation.beat_groups import NO_GROUP, Beats
from cardiomark.algorithms.delineation.neighbours import cut, samples
from cardiomark.algorithms.delineation.network import CHANNELS, POOLED_LEVELS, STRIDE
from cardiomark.algorithms.delineation.transform import LEVELS

BEFORE, WIDTH = 9 * STRIDE, 22 * STRIDE
"""A strip's beat lies at column BEFORE: 576 ms from its start and 832 ms from its end."""
P_LEVEL, T_LEVEL = 4, 5
_COLUMNS = np.arange(-BEFORE, WIDTH - BEFORE, dtype=np.int16)
_MOST_AVERAGED = 16
_LEAD_IN_S, _LEAD_IN_RR = 0.44, 0.4
POOLED = [level - 1 for level in POOLED_LEVELS]
LARGEST_SLOPE = 1e3  # against the usual QRS
_LEAD_STRIPS_AT_ONCE = 256  # each takes some 50 kB on its way through the network


@dataclass(frozen=True)
class Averages:
    """The average cycle of each group, set in the strip of one of its beats."""

    slopes: np.ndarray  # (level, lead, group, WIDTH) against the usual QRS slope
    typical: np.ndarray  # (group,) the beat whose strip that is
    sizes: np.ndarray  # (group,) the number of members


def in_batches(strips: np.ndarray, leads: int) -> list[np.ndarray]:
    """The numbers or places of strips, as many at a time as need little memory."""
    step = max(_LEAD_STRIPS_AT_ONCE // leads, 1)
    return np.split(strips, range(step, len(strips), step))


def cut_strips(details: np.ndarray, starts: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Strips (level, lead, strip, WIDTH) of `details` (level, lead, sample), over `gain`."""
    levels, leads, length = details.shape
    strips = cut(details.reshape(-1, length), starts, WIDTH).reshape(levels, leads, -1, WIDTH)
    strips *= 1 / gain[..., None]
    return np.clip(strips, -LARGEST_SLOPE, LARGEST_SLOPE, out=strips)


def own_cycles(beats: Beats, chosen: np.ndarray, step: int = 1) -> np.ndarray:
    """Which columns (beat, WIDTH) of their strips belong to the chosen beats' own cycles."""
    before, after = (rr[chosen, None] for rr in (beats.rr_before, beats.rr_after))
    first, last = (np.minimum(samples(_LEAD_IN_S), _LEAD_IN_RR * rr) for rr in (before, after))
    columns = _COLUMNS[::step]
    return (columns >= -first.astype(np.int16)) & (columns < (after - last).astype(np.int16))


def average_groups(details: np.ndarray, beats: Beats, groups: np.ndarray) -> Averages:
    """Average the quietest members of each group. What is locked to the beat stays."""
    members = np.flatnonzero(groups != NO_GROUP)
    group, anchors = groups[members], beats.anchors[members]
    sizes = np.bincount(group)
    noise = _activity(details[P_LEVEL - 1], beats, members)
    usual = np.exp(np.bincount(group, np.log(noise)) / sizes)[group]
    excess = np.maximum(noise / usual, 1)
    firsts = np.cumsum(sizes) - sizes

    # The typical beat has room for its whole P and T, and a quiet strip.
    room = np.minimum(beats.rr_before[members], np.minimum(anchors, samples(0.8)))
    room += np.minimum(beats.rr_after[members], np.minimum(details.shape[2] - anchors, samples(1)))
    order = np.lexsort((excess, -(room / np.sqrt(excess)).round(), group))
    typical = members[order[firsts]]

    # Members are taken evenly through the epoch, the noisier half last.
    order = np.lexsort((np.maximum(excess, 1.5).round(1), _spread(group, firsts), group))
    rank = np.arange(len(order)) - firsts[group[order]]
    order = order[(rank < _MOST_AVERAGED) & (sizes[group[order]] > 1)]
    slopes = cut_strips(details, beats.anchors[typical] - BEFORE, beats.gain[:, typical])
    edges = np.searchsorted(group[order], np.arange(len(sizes) + 1)).tolist()
    used = members[order]
    weights = own_cycles(beats, used) * (excess[order, None] ** -2).astype(np.float32)
    inside = own_cycles(beats, typical)
    for number in np.flatnonzero(sizes > 1).tolist():
        part = slice(edges[number], edges[number + 1])
        strips = cut(
            details.reshape(-1, details.shape[2]), beats.anchors[used[part]] - BEFORE, WIDTH
        )
        total = weights[part].sum(axis=0)
        mean = np.einsum("rbs,bs->rs", strips, weights[part] / np.maximum(total, 1e-20))
        mean = mean.reshape(LEVELS, -1, WIDTH) / beats.gain[:, typical[number], None]
        np.copyto(slopes[:, :, number], mean, where=inside[number] & (total > 0))
    np.clip(slopes, -LARGEST_SLOPE, LARGEST_SLOPE, out=slopes)
    return Averages(slopes, typical, sizes)


def _activity(slopes: np.ndarray, beats: Beats, chosen: np.ndarray) -> np.ndarray:
    """The mean squared slope in each cycle outside its QRS, which noise can only raise."""
    step = 4
    strips = cut(slopes, beats.anchors[chosen] - BEFORE, WIDTH, step)
    counted = own_cycles(beats, chosen, step) & (np.abs(_COLUMNS[::step]) > samples(0.08))
    energy = np.einsum("lbs,lbs->lb", strips, strips * counted)
    energy = (beats.shares[:, chosen] * energy / beats.gain[:, chosen].astype(float) ** 2).sum(0)
    return energy / np.maximum(counted.sum(axis=1), 1) + 1e-9


def _spread(group: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """A key by which any first few members of a group lie evenly among the rest."""
    rank = np.empty(len(group))
    order = np.argsort(group, kind="stable")
    rank[order] = np.arange(len(group)) - firsts[group[order]]
    return rank * 0.618034 % 1


def with_average_cycle(
    strips: np.ndarray, beats: Beats, chosen: np.ndarray, groups: np.ndarray, averages: Averages
) -> np.ndarray:
    """The POOLED_LEVELS of the chosen beats' strips, each cycle replaced by its group's average."""
    group = groups[chosen]
    shared = own_cycles(beats, chosen) & own_cycles(beats, averages.typical[group])
    return np.where(shared, averages.slopes[POOLED][:, :, group], strips[POOLED])


def strip_features(
    own: np.ndarray,
    pooled: np.ndarray | None,
    starts: np.ndarray,
    beats: Beats,
    nearest: np.ndarray,
) -> np.ndarray:
    """(channel, lead, strip, WIDTH): the scales, their averages, the beats and the rhythm.

    Without `pooled`, a strip is its own average. `nearest` is the beat whose rhythm each one has.
    """
    features = np.empty((CHANNELS, *own.shape[1:]), np.float32)
    _compress(own, features[:LEVELS])
    if pooled is None:
        features[LEVELS:-2] = features[POOLED]
    else:
        _compress(pooled, features[LEVELS:-2])
    spread = np.arange(-7, 8)
    pulses = np.zeros((1, beats.anchors[-1] + len(spread)), np.float32)
    pulses[0, np.maximum(beats.anchors[:, None] + spread, 0)] = 2 - np.abs(spread) / 4
    features[-2] = cut(pulses, starts, WIDTH)
    features[-1] = beats.irregularity[nearest, None]
    return features


def _compress(slopes: np.ndarray, out: np.ndarray) -> None:
    """A P wave is a twentieth of the QRS, and both must be in the network's range."""
    np.abs(slopes, out=out)
    out *= np.float32(0.16)
    out += np.float32(0.004)
    np.divide(slopes, np.sqrt(out, out=out), out=out)
