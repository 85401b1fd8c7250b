"""Fits the sixteen numbers by which `lead_faults` recognises exchanged limb electrodes.

    python -m training.delineation.lead_reversal DATA

It takes the training records of Chapman and PF12RED as correctly wired.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from cardiomark.algorithms.delineation.lead_faults import between, placement_evidence
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.findings.median_beats import median_beat
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.settings import AnalysisSettings
from training.split import training_names

_WEIGHT_DECAY = 0.002


def fit(beats: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """From twelve-lead median beats and their boundaries: the prediction, and the weights."""
    complexes = [between(signal, boundaries, 2, 3) for signal, boundaries in beats]
    pooled = np.hstack([qrs / np.sqrt((qrs**2).mean()) for qrs in complexes])
    limb_from_chest = np.linalg.lstsq(pooled[6:].T, pooled[:2].T)[0].T
    evidence = np.array(
        [placement_evidence(x[:2], limb_from_chest @ x[6:], boundaries) for x, boundaries in beats]
    )

    def loss(weights: np.ndarray) -> float:
        scores = evidence @ weights
        return (logsumexp(scores, axis=1) - scores[:, 0]).mean() + _WEIGHT_DECAY * weights @ weights

    return limb_from_chest, minimize(loss, np.zeros(evidence.shape[2])).x


def main() -> None:
    """Print both arrays."""
    parser = argparse.ArgumentParser(description="Fit the lead reversal hint.")
    parser.add_argument("data", type=Path)
    data, beats = parser.parse_args().data, []
    for database in ("chapman", "pf12red"):
        for name in training_names(data, database):
            recording = open_recording(data / database / f"{name}.hea")
            marks = analyse_in_memory(recording, AnalysisSettings()).state.marks
            if (beat := median_beat(recording, marks)) is not None:
                beats.append((np.nan_to_num(beat.signal), beat.boundaries))
    limb_from_chest, weights = fit(beats)
    print(limb_from_chest.round(2).tolist(), weights.round(1).tolist(), sep="\n")


if __name__ == "__main__":
    main()
