"""Trains the adaptive detector's scorer, and then the activity network on the scorer's verdicts.

python -m training.detection.train DATA_FOLDER cardiomark/resources/detection

The first round leaves one fold out, so that rules and thresholds can be chosen on it. The second
takes fresh excerpts of all the training records, fits the scorer anew, and goes on training the
activity network.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

from training.detection.activity import describe_examples, fit_activity
from training.detection.examples import Example, draw_example
from training.detection.scorer import fit_scorer
from training.detection.sources import Source, load_sources
from training.simulator.mixer import NoiseMixer

_NOISE_FS = 360
_VALIDATION_FOLD = 4
_EXAMPLES = 30_000, 28_000
_EPOCHS = 8, 4
_LEARNING_RATES = 4e-3, 3e-3


def draw_examples(
    sources: dict[str, list[Source]], mixer: NoiseMixer, count: int, seed: int
) -> list[Example]:
    """The same examples for the same seed."""
    rng = np.random.default_rng(seed)
    return [draw_example(sources, mixer, rng) for _ in range(count)]


def main() -> None:
    """Write `weights.npz` and `activity.npz`."""
    parser = argparse.ArgumentParser(description="Train the adaptive detector's networks.")
    parser.add_argument("data", type=Path, help="the folder with a folder for each database")
    parser.add_argument("out", type=Path, help="the folder to write the weights to")
    parser.add_argument("--first-round", action="store_true", help="stop before the second round")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    mixer = NoiseMixer.read(arguments.data, _NOISE_FS)
    activity = None
    for number, left_out in enumerate([_VALIDATION_FOLD, None][: 2 - arguments.first_round]):
        sources = load_sources(arguments.data, left_out)
        examples = draw_examples(sources, mixer, _EXAMPLES[number], seed=number)
        scorer = fit_scorer(examples)
        batches = describe_examples(examples, scorer)
        activity = fit_activity(batches, _EPOCHS[number], _LEARNING_RATES[number], activity)
        np.savez(arguments.out / "weights.npz", allow_pickle=False, **scorer)
        np.savez(arguments.out / "activity.npz", allow_pickle=False, **activity)


if __name__ == "__main__":
    main()
