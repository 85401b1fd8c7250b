"""Trains the beat and fibrillation networks: python -m training.labels.train DATA

DATA holds mitdb, qtdb, ludb and noise. It needs the `training` extra.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from cardiomark.algorithms.classes.network import FEATURE_LIMIT
from training.labels import examples
from training.labels.records import UNKNOWN, read_noise, read_training_records

SEED = 2005


@dataclass(frozen=True)
class Recipe:
    width: int
    depth: int
    class_weights: tuple[float, ...]
    steps: int
    crop_beats: int
    networks: int = 1
    batch_beats: int = 2048
    learning_rate: float = 6e-3
    weight_decay: float = 0.05
    feature_noise: float = 0.1


BEATS = Recipe(48, 4, class_weights=(1, 2, 1.5, 1.5, 1), steps=3000, crop_beats=64, networks=2)
FIBRILLATION = Recipe(20, 5, class_weights=(1, 1), steps=1500, crop_beats=128, batch_beats=4096)


class Network(torch.nn.Module):
    """The twin of `run_network`; `present` is 0 in the padding between recordings."""

    def __init__(self, features: int, recipe: Recipe) -> None:
        super().__init__()
        width = recipe.width
        self.entry = torch.nn.Linear(features, width)
        self.taps = torch.nn.ModuleList(
            torch.nn.Linear(3 * width, width) for _ in range(recipe.depth)
        )
        self.exit = torch.nn.Linear(width, len(recipe.class_weights))

    def forward(self, features: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
        hidden = self.entry(features).relu() * present
        for depth, taps in enumerate(self.taps):
            step = 2**depth
            padded = functional.pad(hidden, (0, 0, step, step))
            seen = torch.cat([padded[:, : -2 * step], hidden, padded[:, 2 * step :]], dim=2)
            hidden = hidden + taps(seen).relu() * present
        return self.exit(hidden)

    def export(self) -> dict[str, np.ndarray]:
        state = {name: value.numpy() for name, value in self.state_dict().items()}
        depths, width = range(len(self.taps)), self.exit.in_features
        return {
            "entry": state["entry.weight"].T,
            "entry_bias": state["entry.bias"][None],
            "taps": np.stack(
                [state[f"taps.{d}.weight"].T.reshape(3, width, width) for d in depths]
            ),
            "taps_bias": np.stack([state[f"taps.{d}.bias"][None] for d in depths]),
            "exit": state["exit.weight"].T,
            "exit_bias": state["exit.bias"][None],
        }


def fit(tables: list[examples.Table], recipe: Recipe) -> dict[str, np.ndarray]:
    """Weights for `run_network`."""
    sample = np.concatenate([features[::7] for features, _ in tables])
    mean, sd = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    # Recordings are laid end to end, further apart than any one layer can see.
    gap = 2 ** (recipe.depth - 1)
    rows, answers = [], []
    for features, classes in tables:
        standard = np.clip((features - mean) / sd, -FEATURE_LIMIT, FEATURE_LIMIT)
        marked = np.hstack([standard, np.ones((len(standard), 1))]).astype(np.float16)
        rows.append(np.pad(marked, ((0, gap), (0, 0))))
        answers.append(np.pad(classes, (0, gap), constant_values=UNKNOWN))
    inputs, targets = (torch.from_numpy(np.concatenate(parts)) for parts in (rows, answers))
    fitted = [_fit_one(inputs, targets, recipe, SEED + n) for n in range(recipe.networks)]
    stacked = {key: np.stack([one[key] for one in fitted]).astype(np.float16) for key in fitted[0]}
    return stacked | {"mean": mean, "sd": sd}


def _fit_one(
    inputs: torch.Tensor, targets: torch.Tensor, recipe: Recipe, seed: int
) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    network = Network(inputs.shape[1] - 1, recipe)
    optimiser = torch.optim.AdamW(
        network.parameters(), weight_decay=recipe.weight_decay, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, recipe.learning_rate, total_steps=recipe.steps, pct_start=0.1
    )
    class_weights = torch.tensor(recipe.class_weights, dtype=torch.float32)
    crops = recipe.batch_beats // recipe.crop_beats
    for _ in range(recipe.steps):
        starts = torch.randint(len(inputs) - recipe.crop_beats, (crops, 1))
        rows = starts + torch.arange(recipe.crop_beats)
        batch = inputs[rows].float()
        # One offset for a whole crop stands for a patient unlike those in the corpus.
        offset = recipe.feature_noise * torch.randn(crops, 1, batch.shape[2] - 1)
        logits = network(batch[:, :, :-1] + offset, batch[:, :, -1:])
        loss = functional.cross_entropy(
            logits.flatten(0, 1), targets[rows].flatten(), class_weights, ignore_index=UNKNOWN
        )
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return network.export()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    torch.set_num_threads(1)
    rng = np.random.default_rng(SEED)
    records = [record for _, record in read_training_records(data)]
    beats, fibrillation = [], []
    for example in examples.draw_examples(rng, records, read_noise(data)):
        beats.append(examples.beat_table(example))
        fibrillation.append(examples.fibrillation_table(rng, example))
    for name, tables, recipe in (
        ("beats", beats, BEATS),
        ("fibrillation", fibrillation, FIBRILLATION),
    ):
        np.savez_compressed(
            Path("cardiomark", "resources", "classes", name),
            allow_pickle=False,
            **fit(tables, recipe),
        )


if __name__ == "__main__":
    main()
