"""Trains the adaptive detector's scorer, and then the activity network on the scorer's verdicts.

python -m training.detection.train DATA_FOLDER OUT_FOLDER [--start WEIGHTS_FOLDER]

The first round leaves one fold out, so that rules and thresholds can be chosen on it. The second
takes fresh excerpts of all the training records, fits the scorer anew, and goes on training the
activity network. Two more keep that scorer, and go on again. `--start` runs only the last.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from training.detection.activity import describe_examples, fit_activity
from training.detection.examples import Example, draw_example
from training.detection.scorer import fit_scorer
from training.detection.sources import load_sources
from training.simulator.mixer import NoiseMixer

_NOISE_FS = 360


class Round(NamedTuple):
    """One draw of excerpts, and the training on it."""

    seed: int
    examples: int
    epochs: int
    learning_rate: float
    left_out_fold: int | None = None
    keeps_scorer: bool = False


_ROUNDS = (
    Round(0, 30_000, 8, 4e-3, left_out_fold=4),
    Round(1, 28_000, 4, 3e-3),
    Round(2, 64_000, 4, 2e-3, keeps_scorer=True),
    Round(3, 22_000, 2, 8e-4, keeps_scorer=True),
)


def draw_examples(data: Path, plan: Round) -> Iterator[Example]:
    """The same examples for the same seed."""
    sources, mixer = load_sources(data, plan.left_out_fold), NoiseMixer.read(data, _NOISE_FS)
    rng = np.random.default_rng(plan.seed)
    return (draw_example(sources, mixer, rng) for _ in range(plan.examples))


def main() -> None:
    """Write `weights.npz` and `activity.npz`."""
    parser = argparse.ArgumentParser(description="Train the adaptive detector's networks.")
    parser.add_argument("data", type=Path, help="the folder with a folder for each database")
    parser.add_argument("out", type=Path, help="the folder to write the weights to")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--first-round", action="store_true", help="stop before the second round")
    only.add_argument("--start", type=Path, help="a folder with the weights to go on from")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    rounds, scorer, activity = _ROUNDS[: 1 if arguments.first_round else None], {}, None
    if arguments.start:
        rounds = _ROUNDS[-1:]
        scorer = dict(np.load(arguments.start / "weights.npz"))
        activity = dict(np.load(arguments.start / "activity.npz"))
    for plan in rounds:
        examples = draw_examples(arguments.data, plan)
        if not plan.keeps_scorer:
            drawn = list(examples)
            scorer, examples = fit_scorer(drawn), iter(drawn)
        batches = describe_examples(examples, scorer)
        activity = fit_activity(batches, plan.epochs, plan.learning_rate, activity)
        np.savez(arguments.out / "weights.npz", allow_pickle=False, **scorer)
        np.savez(arguments.out / "activity.npz", allow_pickle=False, **activity)


if __name__ == "__main__":
    main()
