"""Trains the beat network: python -m training.labels.train DATA

DATA holds the databases that `records.DATABASES` names, and `noise`. It needs the `training`
extra, some 8 GB of memory, and a quarter of an hour on one core with bfloat16.

A first fit leaves out two folds, and its figures on them are printed: rules and thresholds are
chosen by those. A second fit goes on from it with every training record.
"""

import argparse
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
FIRST, SECOND = Recipe(steps=5000), Recipe(steps=12000, seed=2006)
_WEIGHTS = Path("cardiomark", "resources", "classes", "beats.npz")


def main() -> None:
    """Draw the examples, fit twice, and write the weights into the package."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    torch.set_num_threads(1)
    rng, records = np.random.default_rng(FIRST.seed), list(labelled_records(data))
    examples = list(draw_examples(rng, records, NoiseMixer.read(data, FS)))
    first = fit([each for each in examples if each.fold not in CHECK_FOLDS], FIRST)
    print(*report(first, [each for each in examples if each.fold in CHECK_FOLDS]), sep="\n")
    weights = {name: array.astype("f2") for name, array in fit(examples, SECOND, first).items()}
    np.savez_compressed(_WEIGHTS, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
