"""The convolutional network that says what the ventricles are doing, and rescores candidates.

Each lead is encoded alone, at 15 cells a second. Attention pools the leads, so any number works.
Dilated layers then see about 4 s either side. Its card is in `resources/detection`.
"""

from typing import NamedTuple

import numpy as np

from cardiomark.algorithms.arrays import moving_max, moving_sum
from cardiomark.algorithms.detection.candidates import Candidates
from cardiomark.algorithms.detection.energy import TINY, Energy
from cardiomark.algorithms.detection.grid import BLOCK, typical_peak
from cardiomark.algorithms.weights import Weights

BEATING, TACHYCARDIA, FIBRILLATION, STANDSTILL, UNREADABLE, TOO_FAST = range(6)
"""The classes. Tachycardia is ventricular, and fibrillation includes ventricular flutter."""
CLASSES = 6

FRAME, CELL, STEP = 4, 8, 32
"""Grid points to a row of the first layer, to a candidate's cell, and to a class verdict."""
REACH_BLOCKS = 4
HEADS = 4
CELL_DILATIONS = (1, 2, 4)
STEP_DILATIONS = (1, 2, 4, 5)
LOGIT_LIMIT = 8.0
LOGIT_SHARE = 0.6
"""The network corrects this share of the scorer's logit, held within `LOGIT_LIMIT`."""

_BASELINE_POINTS = 63
_SURROUNDINGS_BLOCKS = 6
_AMPLITUDES_MV = (0.01, 10.0)


class Inputs(NamedTuple):
    """What the network reads, for some blocks laid end to end."""

    traces: np.ndarray
    """(lead, frame, 2 * FRAME + 1): the wide-band and QRS-band traces, and whether missing."""
    levels: np.ndarray
    """(lead, block, 4): logs of the amplitude, its fall, the noise floor and the tallest peak."""
    candidates: np.ndarray
    """(cell, 5): zero, or the scorer's verdict on the candidate in that cell."""


def prepare_inputs(
    energy: Energy, found: Candidates, logits: np.ndarray, blocks: np.ndarray
) -> Inputs:
    """The inputs for these blocks, given the scorer's logit for each candidate."""
    leads, count = energy.level.shape
    wide = energy.curve - moving_sum(energy.curve, _BASELINE_POINTS) / np.float32(_BASELINE_POINTS)
    wide[energy.grid.missing] = 0
    wide = wide.reshape(leads, count, BLOCK)
    amplitude = typical_peak(np.abs(wide).max(axis=2)) + TINY
    frames = (leads, len(blocks) * BLOCK // FRAME, FRAME)
    narrow = energy.wave.reshape(wide.shape)[:, blocks]
    traces = (
        _compress(wide[:, blocks], amplitude[:, blocks] / 2).reshape(frames),
        _compress(narrow, np.sqrt(energy.level[:, blocks] + TINY) / 16).reshape(frames),
        energy.grid.missing.reshape(wide.shape)[:, blocks, ::FRAME].reshape(leads, -1, 1),
    )
    levels = (
        np.clip(amplitude, *_AMPLITUDES_MV) ** 2,
        np.maximum(amplitude / moving_max(amplitude, _SURROUNDINGS_BLOCKS), 0.01) ** 2,
        30 * energy.floor + np.float32(0.01),
        np.clip(np.minimum(energy.tallest, 1e3 * energy.level) / (energy.level + TINY), 1e-3, None),
    )
    cells = np.zeros((count * BLOCK // CELL, 5), np.float32)
    cells[found.points // CELL] = np.column_stack(
        (
            np.ones(len(logits)),
            np.clip(logits, -LOGIT_LIMIT, LOGIT_LIMIT) / 4,
            1 + np.tanh(logits / 2),
            np.log(np.minimum(found.height, 100)) / 3,
            found.points % CELL / 3 - 1,
        )
    )
    return Inputs(
        np.concatenate(traces, axis=2, dtype=np.float32),
        np.log(np.stack(levels, axis=2, dtype=np.float32)[:, blocks]) / 3,
        cells.reshape(count, -1, 5)[blocks].reshape(-1, 5),
    )


def _compress(blocks: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """In `unit`s, one to a block, with the tallest artefacts held to four of them."""
    unit = unit[:, :, None]
    return blocks / (unit + np.abs(blocks) / 4)


def run_network(inputs: Inputs, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """The (step, class) probabilities, and for each cell the correction to its candidate."""

    def dense(name: str, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, values.shape[-1]) @ weights[f"{name}.weight"]
        flat += weights[f"{name}.bias"]
        return flat.reshape(*values.shape[:-1], -1)

    def residual(name: str, values: np.ndarray, dilation: int) -> np.ndarray:
        values += _rectify(dense(name, _with_neighbours(values, dilation)))
        return values

    leads, blocks, _ = inputs.levels.shape
    frames = dense("frame", _with_neighbours(inputs.traces, 1))
    frames.reshape(leads, blocks, -1, frames.shape[2])[:] += dense("levels", inputs.levels)[
        :, :, None
    ]
    cells = _rectify(dense("cell", _rectify(frames).reshape(leads, -1, 2 * frames.shape[2])))
    cells = residual("lead.1", residual("lead.0", cells, 1), 2)
    if leads > 1:
        attention = dense("attention", cells)
        attention = np.exp(attention - attention.max(axis=0))
        attention /= attention.sum(axis=0)
        cells = cells * np.repeat(attention, cells.shape[2] // HEADS, axis=2)
    cells = dense("merge", np.concatenate((cells.sum(axis=0), inputs.candidates), axis=1))
    for index, dilation in enumerate(CELL_DILATIONS):
        cells = residual(f"cells.{index}", cells, dilation)
    steps = dense("down", cells.reshape(-1, STEP // CELL * cells.shape[1]))
    for index, dilation in enumerate(STEP_DILATIONS):
        steps = residual(f"steps.{index}", steps, dilation)
    odds = dense("classes", steps)
    odds = np.exp(odds - odds.max(axis=1, keepdims=True))
    cells += dense("up", steps).reshape(cells.shape)
    correction = dense("beat.1", _rectify(dense("beat.0", _with_neighbours(cells, 1))))
    return odds / odds.sum(axis=1, keepdims=True), correction[:, 0]


def _rectify(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0, out=values)


def _with_neighbours(values: np.ndarray, shift: int) -> np.ndarray:
    """Each row of (..., row, channel) between those `shift` before and after it, or zeros."""
    width = values.shape[-1]
    joined = np.empty((*values.shape[:-1], 3 * width), np.float32)
    joined[..., :shift, :width] = joined[..., -shift:, 2 * width :] = 0
    joined[..., shift:, :width] = values[..., :-shift, :]
    joined[..., width : 2 * width] = values
    joined[..., :-shift, 2 * width :] = values[..., shift:, :]
    return joined
