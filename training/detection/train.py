"""Trains the adaptive detector's scorer.

    python -m training.detection.train DATA_FOLDER WEIGHTS.npz

The shape network is trained first, then the context network on fresh excerpts that it has judged.
"""

import argparse
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import nn

from cardiomark.algorithms.detection import scorer
from cardiomark.algorithms.detection.candidates import describe_context, find_candidates
from cardiomark.algorithms.detection.energy import measure_energy
from cardiomark.algorithms.detection.grid import to_grid
from cardiomark.algorithms.matching import lies_near, match_marks
from training.detection.augment import draw_excerpt
from training.detection.corpus import Corpus, Excerpt, load_corpus

_SEED = 0
_EXCERPTS = 20_000
_EPOCHS = 14
_BATCH = 1024
_LEARNING_RATE = 6e-3
_WEIGHT_DECAY = 0.05
_SHAPE_WIDTHS = (64, 32, 10)
_SHAPE_HEAD_WIDTHS = (12, 1)
_LIKENESS_WIDTHS = (48, 25)
_HEAD_WIDTHS = (64, 32, 1)
_MATCH_S = 0.15
_SAME_COMPLEX_S = 0.1

# Features for each lead, which leads are alive, features of the rhythm, labels.
Examples = tuple[torch.Tensor, ...]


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
        said = _run(self.lead, leads.float())
        heed = said[:, :, 0].masked_fill(~alive, -torch.inf).softmax(dim=1)
        pooled = (heed[:, :, None] * said[:, :, 1:]).sum(dim=1)
        return _run(self.head, torch.cat((pooled, rhythm.float()), dim=1))[:, 0]


def _label(excerpt: Excerpt, samples: np.ndarray) -> np.ndarray:
    """1 for the candidate nearest to each beat, -1 where either answer is fair, else 0."""
    labels = np.where(lies_near(samples, excerpt.beats, _SAME_COMPLEX_S * excerpt.fs), -1, 0)
    labels[match_marks(excerpt.beats, samples, _MATCH_S * excerpt.fs)[1]] = 1
    return np.where(excerpt.labelled[samples], labels, -1)


def _describe(excerpt: Excerpt, weights: scorer.Weights, stage: int) -> list[np.ndarray]:
    grid = to_grid(excerpt.signal, excerpt.fs)
    energy = measure_energy(grid)
    found = find_candidates(energy, energy.fuse())
    labels = _label(excerpt, grid.source.nearest_samples(grid.to_columns(found.points)))
    asked = np.flatnonzero(labels >= 0)
    leads, rhythm = found.features[asked], np.empty((len(asked), 0))
    if stage:
        opinions, logits = scorer.judge_shapes(found, weights)
        asked = np.intersect1d(asked, scorer.find_unsettled(found, logits))
        leads, rhythm = describe_context(energy, found, opinions, logits, asked)
    return [leads.astype(np.float16), found.alive[asked], rhythm.astype(np.float16), labels[asked]]


def draw_examples(corpus: Corpus, weights: scorer.Weights, stage: int) -> list[Examples]:
    """One set of tensors for each number of leads."""
    rng, groups = np.random.default_rng([_SEED, stage]), defaultdict(list)
    for _ in range(_EXCERPTS):
        excerpt = draw_excerpt(corpus, rng)
        groups[len(excerpt.signal)].append(_describe(excerpt, weights, stage))
    return [
        tuple(torch.from_numpy(np.concatenate(column)) for column in zip(*group, strict=True))
        for group in groups.values()
    ]


def fit(groups: list[Examples]) -> Network:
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


def export(network: Network, name: str) -> dict[str, np.ndarray]:
    return {
        f"{name}.{key}": np.ascontiguousarray(value.numpy().T)
        for key, value in network.state_dict().items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the adaptive detector's scorer.")
    parser.add_argument("data", type=Path, help="the folder with mitdb, qtdb, ludb and noise")
    parser.add_argument("weights", type=Path, help="the file to write")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    corpus, weights = load_corpus(arguments.data), dict[str, np.ndarray]()
    for stage, name in enumerate(["shape", "context"]):
        groups = draw_examples(corpus, weights, stage)
        print(f"{name}: {sum(len(group[0]) for group in groups)} candidates", flush=True)
        weights |= export(fit(groups), name)
    np.savez(arguments.weights, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
