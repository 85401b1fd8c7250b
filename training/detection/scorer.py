"""Fits the scorer: the shape network first, then the context network on what that leaves open."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from cardiomark.algorithms.detection import scorer
from cardiomark.algorithms.detection.candidates import describe_context, find_candidates
from cardiomark.algorithms.detection.energy import measure_energy
from cardiomark.algorithms.weights import Weights
from training.detection.examples import Example

_SEED = 0
_EPOCHS = 10
_BATCH = 1024
_LEARNING_RATE = 6e-3
_WEIGHT_DECAY = 0.05
_SHAPE_WIDTHS = (64, 32, 10)
_SHAPE_HEAD_WIDTHS = (12, 1)
_LIKENESS_WIDTHS = (48, 25)
_HEAD_WIDTHS = (64, 32, 1)

# Features for each lead, which leads are alive, features of the rhythm, labels.
Tensors = tuple[torch.Tensor, ...]


def _dense(*widths: int) -> nn.ModuleList:
    return nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))


def _run(layers: nn.ModuleList, values: torch.Tensor) -> torch.Tensor:
    for index, layer in enumerate(layers):
        values = layer(values.relu() if index else values)
    return values


class Network(nn.Module):
    """Layers that the leads share, a weighted mean over leads, and a head."""

    def __init__(self, lead_features: int, rhythm_features: int) -> None:
        super().__init__()
        lead = _LIKENESS_WIDTHS if rhythm_features else _SHAPE_WIDTHS
        head = _HEAD_WIDTHS if rhythm_features else _SHAPE_HEAD_WIDTHS
        self.lead = _dense(lead_features, *lead)
        self.head = _dense(lead[-1] - 1 + rhythm_features, *head)

    def forward(
        self, leads: torch.Tensor, alive: torch.Tensor, rhythm: torch.Tensor
    ) -> torch.Tensor:
        """The logit of each candidate."""
        encoded = _run(self.lead, leads.float())
        weights = encoded[:, :, 0].masked_fill(~alive, -torch.inf).softmax(dim=1)
        pooled = (weights[:, :, None] * encoded[:, :, 1:]).sum(dim=1)
        return _run(self.head, torch.cat((pooled, rhythm.float()), dim=1))[:, 0]


def _describe(example: Example, weights: Weights, stage: int) -> list[np.ndarray]:
    energy = measure_energy(example.grid)
    found = find_candidates(energy, energy.fuse())
    labels = example.label_candidates(found.points)
    asked = np.flatnonzero(labels >= 0)
    leads, rhythm = found.features[asked], np.empty((len(asked), 0))
    if stage:
        lead_scores, logits = scorer.judge_shapes(found, weights)
        asked = np.intersect1d(asked, scorer.find_unsettled(found, logits))
        leads, rhythm = describe_context(energy, found, lead_scores, logits, asked)
    return [leads.astype(np.float16), found.alive[asked], rhythm.astype(np.float16), labels[asked]]


def _describe_all(examples: list[Example], weights: Weights, stage: int) -> list[Tensors]:
    """One set of tensors for each number of leads."""
    groups = defaultdict(list)
    for example in examples:
        if example.labelled.any():
            groups[len(example.grid.values)].append(_describe(example, weights, stage))
    return [
        tuple(torch.from_numpy(np.concatenate(column)) for column in zip(*group, strict=True))
        for group in groups.values()
    ]


def _fit(groups: list[Tensors]) -> Network:
    torch.manual_seed(_SEED)
    network = Network(groups[0][0].shape[2], groups[0][2].shape[1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    steps = _EPOCHS * sum(-(-len(group[0]) // _BATCH) for group in groups)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, steps, pct_start=0.1)
    for epoch in range(_EPOCHS):
        batches = [(g, rows) for g in groups for rows in torch.randperm(len(g[0])).split(_BATCH)]
        total = 0.0
        for index in torch.randperm(len(batches)).tolist():
            group, rows = batches[index]
            *features, labels = (column.index_select(0, rows) for column in group)
            loss = nn.functional.binary_cross_entropy_with_logits(
                network(*features), labels.float()
            )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch + 1}: loss {total / len(batches):.4f}", flush=True)
    return network


def export_weights(network: nn.Module, prefix: str = "") -> Weights:
    """The parameters as NumPy multiplies by them: inputs along the rows."""
    return {
        prefix + key: np.ascontiguousarray(value.numpy().T)
        for key, value in network.state_dict().items()
    }


def fit_scorer(examples: list[Example]) -> Weights:
    """The weights of both networks, from the examples whose beats are known."""
    weights: Weights = {}
    for stage, name in enumerate(["shape", "context"]):
        groups = _describe_all(examples, weights, stage)
        print(f"{name}: {sum(len(group[0]) for group in groups)} candidates", flush=True)
        weights |= export_weights(_fit(groups), f"{name}.")
    return weights
