"""Fits the `TERMS` of `findings/likeness.py`, and prints them.

    python -m training.likeness.fit DATA

It uses the training records of the MIT-BIH Arrhythmia and Supraventricular Arrhythmia databases.
Each step reveals the reference class of some doubtful beats of a record, and lowers the log loss
of the rest, so the kernel learns which differences between two beats predict different classes.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from cardiomark.algorithms.matching import match_marks
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.findings import likeness
from cardiomark.app.findings.beat_features import BeatFeatures, beat_features, squared_distances
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.settings import NONE, AnalysisSettings
from cardiomark.app.review.symbols import BEAT_NAMES, class_indices
from training.split import training_names

_CLASS_SYMBOLS = np.array([*"NAVFQ", likeness.NO_BEAT])
_FEWEST_ERRORS = 4
_STEPS, _RECORDS_A_STEP = 500, 3
_EXAMPLE_COUNTS = (16, 32, 64, 128)
# A row for each term, and a column for each of `likeness.coordinates`.
_FIRST_WEIGHTS = (
    (1, 0.3, 0.01, 1, 0.01, 0.01, 0.01, 0.01),
    (3, 1, 0.3, 1, 10, 5, 5, 5),
    (3, 1, 5, 1, 3, 1, 1, 1),
    (1, 0.3, 1, 1, 1, 1, 1, 3),
)


@dataclass(frozen=True, eq=False)
class Record:
    """The analysed beats of one record, with each one's prior and reference class."""

    features: BeatFeatures
    log_prior: np.ndarray
    right: np.ndarray

    @property
    def wrong(self) -> np.ndarray:
        """Whether the classifier's class is not the reference's."""
        return self.log_prior.argmax(axis=1) != self.right


def read_record(header: Path) -> Record:
    """Analyse it, and match its beats with the reference within 150 ms."""
    recording = open_recording(header)
    marks: Annotations = analyse_in_memory(
        recording, AnalysisSettings(delineator=NONE), threads=1
    ).state.marks
    places = likeness.list_places(marks)
    places = places[places["beat"] > 0]
    places["proposed"] = _CLASS_SYMBOLS[class_indices(places["proposed"])]
    reference, samples = recording.annotations["atr"](), np.ascontiguousarray(places["sample"])
    is_beat = np.isin(reference.symbol, list(BEAT_NAMES))
    found, marked = match_marks(reference.sample[is_beat], samples, 0.15 * marks.fs)
    right = np.full(len(places), len(_CLASS_SYMBOLS) - 1)
    right[marked] = class_indices(reference.symbol[is_beat])[found]
    log_prior = likeness.log_prior(places, _CLASS_SYMBOLS)
    return Record(beat_features(recording, marks, samples), log_prior, right)


class Kernel(torch.nn.Module):
    """`likeness.covariance` with its numbers free. The last term decays with time."""

    def __init__(self) -> None:
        super().__init__()
        self.log_weights = torch.nn.Parameter(torch.tensor(_FIRST_WEIGHTS).log())
        self.log_variances = torch.nn.Parameter(torch.full((len(_FIRST_WEIGHTS),), 8.0).log())
        self.log_per_s = torch.nn.Parameter(torch.tensor(0.05).log())

    def forward(self, first: BeatFeatures, second: BeatFeatures) -> torch.Tensor:
        """The covariance between each of `first` and each of `second`."""
        pairs = zip(likeness.coordinates(first), likeness.coordinates(second), strict=True)
        distances = torch.tensor(np.stack([squared_distances(*pair) for pair in pairs], axis=-1))
        apart_s = torch.tensor(np.abs(first.time_s[:, None] - second.time_s)).float()
        decay = self.log_per_s.exp() * torch.eye(len(_FIRST_WEIGHTS))[-1]
        exponents = distances @ self.log_weights.exp().T + apart_s[..., None] * decay
        return torch.exp(-exponents.clamp(max=30)) @ self.log_variances.exp()

    def terms(self) -> list[likeness.Term]:
        """Rounded, as the product holds them."""
        weights = self.log_weights.detach().exp().double().numpy().round(2).tolist()
        variances = self.log_variances.detach().exp().double().numpy().round(1).tolist()
        decays = [0.0] * (len(weights) - 1) + [round(self.log_per_s.exp().item(), 2)]
        return [
            likeness.Term(variance, *row[:4], tuple(row[4:]), per_s)  # type: ignore[call-arg]
            for variance, row, per_s in zip(variances, weights, decays, strict=True)
        ]


def _fitted(covariance: torch.Tensor, prior: torch.Tensor, right: np.ndarray) -> torch.Tensor:
    """The product's Newton steps. Only the last few carry gradients, which is enough."""
    given, weights = torch.eye(len(_CLASS_SYMBOLS))[right], torch.zeros_like(prior)
    for step in range(11):
        with torch.set_grad_enabled(step >= 7):
            fitted = torch.softmax(prior + covariance @ weights, 1)
            curvature = (fitted * (1 - fitted) + 0.02).T[:, :, None]
            hessians = torch.eye(len(prior)) + curvature * covariance
            weights = weights + 0.7 * torch.linalg.solve(hessians, (given - fitted - weights).T).T
    return weights


def loss_on(record: Record, kernel: Kernel, rng: np.random.Generator) -> torch.Tensor:
    """Estimated from a sample that favours doubtful and wrong beats, per error of the record."""
    wrong, odds = record.wrong, np.exp(record.log_prior / likeness.PRIOR_WEIGHT)
    doubt = 1.01 - odds.max(axis=1)
    # Half the time a reviewer has also come upon errors that the classifier did not suspect.
    chances = doubt / doubt.sum() + rng.choice([0, 0.3]) * wrong / max(wrong.sum(), 8)
    shown = rng.choice(len(wrong), rng.choice(_EXAMPLE_COUNTS), False, chances / chances.sum())
    kept = np.minimum(100 * doubt / doubt.sum() + 0.04 + 80 * wrong / wrong.sum(), 1)
    kept[shown] = 0
    rest = np.flatnonzero(rng.random(len(wrong)) < kept)
    taught, prior = record.features[shown], torch.tensor(record.log_prior)
    weights = _fitted(kernel(taught, taught), prior[shown], record.right[shown])
    log_odds = prior[rest] + kernel(record.features[rest], taught) @ weights
    right = torch.tensor(record.right[rest])
    losses = torch.nn.functional.cross_entropy(log_odds, right, reduction="none")
    return (losses / torch.tensor(kept[rest])).sum() / (wrong.sum() + 25)


def fit(records: list[Record]) -> Kernel:
    """Seeded; about a minute on one core."""
    records = [record for record in records if record.wrong.sum() >= _FEWEST_ERRORS]
    kernel, rng = Kernel(), np.random.default_rng(0)
    optimiser = torch.optim.Adam(kernel.parameters(), 0.06)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, _STEPS, 0.01)
    for _ in range(_STEPS):
        optimiser.zero_grad()
        for at in rng.choice(len(records), _RECORDS_A_STEP):
            loss_on(records[at], kernel, rng).backward()
        torch.nn.utils.clip_grad_norm_(kernel.parameters(), 2)
        optimiser.step()
        schedule.step()
    return kernel


def main() -> None:
    """Print the terms, to be copied into the product."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds mitdb/ and svdb/")
    data = parser.parse_args().data
    torch.set_num_threads(1)
    records = [
        read_record(data / database / f"{name}.hea")
        for database in ("mitdb", "svdb")
        for name in training_names(data, database, scored_on=("mitdb", "svdb"))
    ]
    print(*fit(records).terms(), sep="\n")


if __name__ == "__main__":
    main()
