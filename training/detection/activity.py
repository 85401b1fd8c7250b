"""Fits the activity network. Most labels are partial: each step has a set of allowed classes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from cardiomark.algorithms.detection import activity_network as layout
from cardiomark.algorithms.detection.candidates import find_candidates
from cardiomark.algorithms.detection.energy import measure_energy
from cardiomark.algorithms.detection.grid import BLOCK
from cardiomark.algorithms.detection.scorer import score_candidates
from cardiomark.algorithms.weights import Weights
from training.detection.examples import Example
from training.detection.scorer import export_weights
from training.optimiser import Descent
from training.simulator.excerpts import ANY_ACTIVITY

_SEED = 0
_LEADS_IN_BATCH = 48
_WEIGHT_DECAY = 0.08
_LONGEST_GRADIENT = 2.0
_FRAME_WIDTH, _LEAD_WIDTH, _CELL_WIDTH, _STEP_WIDTH, _BEAT_WIDTH = 24, 32, 32, 48, 24
_BEAT_WEIGHT = 1.5
_EXPECTED_WEIGHT = 0.7
_LENGTH_MULTIPLE_BLOCKS = 3


class Batch(NamedTuple):
    """Examples of one length and number of leads, along the first axis."""

    traces: Tensor
    levels: Tensor
    candidates: Tensor
    beats: Tensor
    """For each cell: 1 if its candidate is a beat, 0 if not, and -1 if unknown or without one."""
    activity: Tensor
    expected: Tensor
    expected_share: Tensor


def _convolve(layer: nn.Module, values: Tensor, dilation: int = 1) -> Tensor:
    """A dense layer on each row of (..., row, channel) with its two neighbours, without a copy."""
    assert isinstance(layer, nn.Linear)
    images = values.reshape(-1, 1, *values.shape[-2:]).permute(0, 3, 1, 2)
    kernel = layer.weight.view(layer.out_features, 1, 3, -1).permute(0, 3, 1, 2)
    result = nn.functional.conv2d(images, kernel, layer.bias, 1, (0, dilation), (1, dilation))
    return result.permute(0, 2, 3, 1).reshape(*values.shape[:-1], -1)


def _residuals(width: int, count: int) -> nn.ModuleList:
    return nn.ModuleList(nn.Linear(3 * width, width) for _ in range(count))


def _run_residuals(layers: nn.ModuleList, values: Tensor, dilations: tuple[int, ...]) -> Tensor:
    for layer, dilation in zip(layers, dilations, strict=True):
        values = values + _convolve(layer, values, dilation).relu()
    return values


class ActivityNetwork(nn.Module):
    """The layers of `activity_network.run_network`, under the same names."""

    def __init__(self) -> None:
        super().__init__()
        cells = layout.STEP // layout.CELL * _CELL_WIDTH
        self.frame = nn.Linear(3 * (2 * layout.FRAME + 1), _FRAME_WIDTH)
        self.levels = nn.Linear(4, _FRAME_WIDTH)
        self.cell = nn.Linear(2 * _FRAME_WIDTH, _LEAD_WIDTH)
        self.lead = _residuals(_LEAD_WIDTH, 2)
        self.attention = nn.Linear(_LEAD_WIDTH, layout.HEADS)
        self.merge = nn.Linear(_LEAD_WIDTH + 5, _CELL_WIDTH)
        self.cells = _residuals(_CELL_WIDTH, len(layout.CELL_DILATIONS))
        self.down = nn.Linear(cells, _STEP_WIDTH)
        self.steps = _residuals(_STEP_WIDTH, len(layout.STEP_DILATIONS))
        self.classes = nn.Linear(_STEP_WIDTH, layout.CLASSES)
        self.up = nn.Linear(_STEP_WIDTH, cells)
        self.beat = nn.ModuleList(
            (nn.Linear(3 * _CELL_WIDTH, _BEAT_WIDTH), nn.Linear(_BEAT_WIDTH, 1))
        )

    def forward(self, traces: Tensor, levels: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the classes at each step, and the correction in each cell."""
        count, leads, blocks, _ = levels.shape
        frames = _convolve(self.frame, traces).view(count, leads, blocks, -1, _FRAME_WIDTH)
        frames = (frames + self.levels(levels)[:, :, :, None]).relu()
        cells = self.cell(frames.view(count, leads, -1, 2 * _FRAME_WIDTH)).relu()
        cells = _run_residuals(self.lead, cells, (1, 2))
        if leads > 1:
            attention = self.attention(cells).softmax(dim=1)
            cells = cells * attention.repeat_interleave(_LEAD_WIDTH // layout.HEADS, dim=3)
        cells = self.merge(torch.cat((cells.sum(dim=1), candidates), dim=2))
        cells = _run_residuals(self.cells, cells, layout.CELL_DILATIONS)
        steps = self.down(cells.view(count, -1, self.down.in_features))
        steps = _run_residuals(self.steps, steps, layout.STEP_DILATIONS)
        cells = cells + self.up(steps).view(cells.shape)
        correction = self.beat[1](_convolve(self.beat[0], cells).relu())
        return self.classes(steps), correction[:, :, 0]


def _describe(example: Example, scorer: Weights) -> list[np.ndarray]:
    energy = measure_energy(example.grid)
    found = find_candidates(energy, energy.fuse())
    count = energy.level.shape[1]
    # The first and last blocks lie outside the signal, so the last serves as padding.
    padded = -(-(count - 2) // _LENGTH_MULTIPLE_BLOCKS) * _LENGTH_MULTIPLE_BLOCKS
    blocks = np.minimum(1 + np.arange(padded), count - 1)
    inputs = layout.prepare_inputs(energy, found, score_candidates(energy, found, scorer), blocks)
    beats = np.full(count * BLOCK // layout.CELL, -1, np.int8)
    beats[found.points // layout.CELL] = example.label_candidates(found.points)
    labels = [each.reshape(count, -1)[blocks].ravel() for each in (beats, example.activity)]
    mask, share = example.expected
    share *= (~example.grid.missing.all(axis=0)).sum() / (padded * BLOCK)
    return [*(each.astype(np.float16) for each in inputs), *labels, np.array(mask), np.array(share)]


def describe_examples(examples: Iterable[Example], scorer: Weights) -> list[Batch]:
    """The network's inputs and labels, given the scorer's weights; one batch for each shape."""
    groups = defaultdict(list)
    for example in examples:
        columns = _describe(example, scorer)
        groups[columns[0].shape].append(columns)
    return [
        Batch(*(torch.from_numpy(np.stack(column)) for column in zip(*group, strict=True)))
        for group in groups.values()
    ]


def _log_probability(logits: Tensor, masks: Tensor) -> Tensor:
    """That the class is one of those in the mask."""
    allowed = (masks[..., None].int() >> torch.arange(layout.CLASSES)) & 1
    return (logits - 1e4 * (1 - allowed)).logsumexp(dim=-1) - logits.logsumexp(dim=-1)


def _losses(network: ActivityNetwork, batch: Batch) -> Tensor:
    """Of the steps' classes, of the classes expected somewhere, and of the beats."""
    logits, correction = network(*(each.float() for each in batch[:3]))
    steps = batch.activity.shape[1]
    classes = -_log_probability(logits, batch.activity).sum()
    # An expected class must hold in its share of the steps; the network chooses which.
    masks = torch.where(batch.expected > 0, batch.expected, ANY_ACTIVITY)
    ranked = _log_probability(logits, masks[:, None]).sort(dim=1, descending=True).values
    chosen = torch.arange(steps) < steps * batch.expected_share[:, None]
    expected = -((ranked * chosen).sum(dim=1) / chosen.sum(dim=1).clamp(min=1)).sum() * steps
    known = batch.beats >= 0
    rescored = correction + layout.LOGIT_SHARE * 4 * batch.candidates[:, :, 1].float()
    beats = nn.functional.binary_cross_entropy_with_logits(
        rescored[known], batch.beats[known].float(), reduction="sum"
    )
    return torch.stack((classes, _EXPECTED_WEIGHT * expected, _BEAT_WEIGHT * beats)) / 3000


def fit_activity(
    groups: list[Batch], epochs: int, learning_rate: float, start: Weights | None = None
) -> Weights:
    """From random weights, or from `start`."""
    torch.manual_seed(_SEED)
    network = ActivityNetwork()
    if start is not None:
        network.load_state_dict({name: torch.tensor(each.T) for name, each in start.items()})
    descent = Descent(network, learning_rate, _WEIGHT_DECAY)
    for epoch in range(epochs):
        batches = [
            (group, rows)
            for group in groups
            for rows in torch.randperm(len(group.traces)).split(
                _LEADS_IN_BATCH * 2 // (1 + group.traces.shape[1])
            )
        ]
        total = torch.zeros(3)
        for step, index in enumerate(torch.randperm(len(batches)).tolist()):
            done = (epoch + step / len(batches)) / epochs
            group, rows = batches[index]
            losses = _losses(network, Batch(*(column[rows] for column in group)))
            descent.step(losses.sum(), done, _LONGEST_GRADIENT)
            total += losses.detach()
        print(f"epoch {epoch + 1}: losses {(total / len(batches)).numpy().round(4)}", flush=True)
    return {name: each.astype(np.float16) for name, each in export_weights(network).items()}
