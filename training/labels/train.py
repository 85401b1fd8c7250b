"""Trains one of the two beat networks: python -m training.labels.train DATA {close,broad}

DATA holds the databases that `records.DATABASES` names, and `noise`. It needs the `training`
extra, some 8 GB of memory, and up to an hour on one core.

A first fit leaves out two folds, and its figures on them are printed: rules and thresholds are
chosen by those. A second fit goes on from it with every training record.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from training.labels.examples import draw_examples
from training.labels.fitting import Recipe, fit
from training.labels.records import labelled_records
from training.labels.scoring import report
from training.simulator.mixer import NoiseMixer
from training.simulator.recordings import FS

CHECK_FOLDS = (0, 1)
# The first fit's recipe, and the steps of the second.
_PLANS = {
    "close": (Recipe(steps=5000, feature_noise=0.15), 12000),
    "broad": (Recipe(steps=2500, feature_noise=0.42), 8000),
}
_FOLDER = Path("cardiomark", "resources", "classes")


def main() -> None:
    """Draw the examples, fit twice, and write the weights into the package."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("network", choices=_PLANS)
    arguments = parser.parse_args()
    data, (recipe, further_steps) = arguments.data, _PLANS[arguments.network]
    torch.set_num_threads(1)
    rng, records = np.random.default_rng(recipe.seed), list(labelled_records(data))
    examples = list(draw_examples(rng, records, NoiseMixer.read(data, FS)))
    first = fit([each for each in examples if each.fold not in CHECK_FOLDS], recipe)
    print(*report(first, [each for each in examples if each.fold in CHECK_FOLDS]), sep="\n")
    second = fit(examples, replace(recipe, steps=further_steps, seed=recipe.seed + 1), first)
    weights = {name: array.astype("f2") for name, array in second.items()}
    np.savez_compressed(_FOLDER / f"{arguments.network}.npz", allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
