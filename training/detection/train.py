"""Trains the adaptive detector's scorer, and then the activity network on the scorer's verdicts.

python -m training.detection.train DATA_FOLDER cardiomark/resources/detection

The first round leaves one fold out, so that rules and thresholds can be chosen on it. The second
goes on training the activity network, on fresh excerpts of all the training records.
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
_EXAMPLES = 30_000, 27_000
_EPOCHS = 8, 3
_LEARNING_RATES = 4e-3, 2.5e-3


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
    examples = draw_examples(load_sources(arguments.data, _VALIDATION_FOLD), mixer, _EXAMPLES[0], 0)
    scorer = fit_scorer(examples)
    np.savez(arguments.out / "weights.npz", allow_pickle=False, **scorer)
    activity = fit_activity(describe_examples(examples, scorer), _EPOCHS[0], _LEARNING_RATES[0])
    if not arguments.first_round:
        examples = draw_examples(load_sources(arguments.data), mixer, _EXAMPLES[1], 1)
        batches = describe_examples(examples, scorer)
        activity = fit_activity(batches, _EPOCHS[1], _LEARNING_RATES[1], activity)
    np.savez(arguments.out / "activity.npz", allow_pickle=False, **activity)


if __name__ == "__main__":
    main()
