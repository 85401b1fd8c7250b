"""Finds the train of beats that best fits both the evidence and a heart's steady rhythm."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.detection.fetal.conditioning import COARSE_HZ


@dataclass(frozen=True)
class Rhythm:
    """What a heart is expected to do. Costs are in nats, like the evidence."""

    shortest_s: float
    longest_s: float
    usual_s: tuple[float, float]
    unusual_cost: float
    """For each beat, and each factor of e by which its interval lies outside the usual ones."""
    change_s: float
    """A change of this much from one interval to the next costs one nat."""
    jump_cost: float
    """No change costs more, so clear evidence can show an ectopic beat."""
    stride: int
    """Beats are placed on a grid of this many samples."""


def track(evidence: np.ndarray, rhythm: Rhythm) -> list[tuple[np.ndarray, float]]:
    """Return the best train, and its score, for each row of log-likelihood ratios.

    This is the Viterbi algorithm on states (time of a beat, interval before it). The train runs
    from end to end, and coasts at its last rate wherever the evidence is silent.
    """
    rows, cells = len(evidence), evidence.shape[1] // rhythm.stride
    pooled = evidence[:, : cells * rhythm.stride].reshape(rows, cells, rhythm.stride)
    cell_s = rhythm.stride / COARSE_HZ
    intervals = np.arange(round(rhythm.shortest_s / cell_s), round(rhythm.longest_s / cell_s) + 1)
    ramp = (intervals * cell_s / rhythm.change_s).astype(np.float32)
    lengths_s = intervals * cell_s
    prior = rhythm.unusual_cost * np.abs(np.log(lengths_s / np.clip(lengths_s, *rhythm.usual_s)))
    scores = _forward(pooled.max(axis=2), intervals, ramp, prior, rhythm.jump_cost)
    trains = []
    for row, within in zip(scores, pooled.argmax(axis=2), strict=True):
        beats, score = _backward(row, intervals, ramp, rhythm.jump_cost)
        trains.append((beats * rhythm.stride + within[beats], score))
    return trains


def _forward(
    evidence: np.ndarray, intervals: np.ndarray, ramp: np.ndarray, prior: np.ndarray, jump: float
) -> np.ndarray:
    """The best score of a train that ends in each `(row, cell, interval)`."""
    rows, cells = evidence.shape
    shortest, longest, states = intervals[0], intervals[-1], len(intervals)
    scores = (evidence[:, :, None] - prior).astype(np.float32)
    # The best score of a train that leaves a cell by each interval; zero before the start.
    leaving = np.zeros((rows, longest + cells, states), dtype=np.float32)
    origins = (longest + np.arange(shortest)[:, None] - intervals) * states + np.arange(states)
    flat = leaving.reshape(rows, -1)
    # No interval is shorter than a block, so all of a block's cells can be scored at once.
    for start in range(0, cells, shortest):
        block = scores[:, start : start + shortest]
        block += flat.take(origins[: block.shape[1]] + start * states, axis=1)
        slower = np.maximum.accumulate(block + ramp, axis=2) - ramp
        faster = np.maximum.accumulate((block - ramp)[:, :, ::-1], axis=2)[:, :, ::-1] + ramp
        leaving[:, longest + start : longest + start + shortest] = np.maximum(
            np.maximum(slower, faster), block.max(axis=2, keepdims=True) - jump
        )
    return scores


def _backward(
    scores: np.ndarray, intervals: np.ndarray, ramp: np.ndarray, jump: float
) -> tuple[np.ndarray, float]:
    first = max(len(scores) - intervals[-1], 0)
    reaches_end = np.arange(first, len(scores))[:, None] + intervals >= len(scores)
    last = np.where(reaches_end, scores[first:], -np.inf)
    cell, state = divmod(int(last.argmax()), len(intervals))
    costs = np.minimum(np.abs(ramp[:, None] - ramp), jump)
    beats = [first + cell]
    while (earlier := beats[-1] - intervals[state]) >= 0:
        beats.append(earlier)
        state = int((scores[earlier] - costs[state]).argmax())
    return np.array(beats[::-1], dtype=np.int64), float(last.max())
