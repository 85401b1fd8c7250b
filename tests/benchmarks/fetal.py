"""Accuracy of fetal detection on set A of the 2013 PhysioNet Challenge.

    python -m tests.benchmarks.fetal

Beats match within 50 ms, without the first and last half second.
"""

import time

import numpy as np

from cardiomark.algorithms.detection.fetal.separation import detect_fetal
from cardiomark.algorithms.matching import Agreement, lies_near
from cardiomark.app.findings.agreement import MarkSet, score_fetal_beats
from cardiomark.app.formats.registry import open_recording
from tests.databases import data_folder


def main():
    scores, right, confidence, began = {}, [], [], time.process_time()
    for header in sorted((data_folder() / "cinc2013a").glob("*.hea")):
        recording = open_recording(header)
        fs, length, true = recording.fs, recording.length, recording.annotations["fqrs"]().sample
        found = detect_fetal(recording.read(0, length), fs)
        sets = (MarkSet(fs, beats, np.full(len(beats), "N")) for beats in (true, found.fetal))
        scores[header.stem] = score_fetal_beats(*sets, length)
        right.append(lies_near(found.fetal, true, 0.05 * fs))
        confidence.append(found.fetal_confidence)
    total = sum(scores.values(), Agreement())
    print(f"{len(scores)} records: Se {total.se:.2f}, PPV {total.ppv:.2f}, F1 {total.f1:.2f} %")
    worst = sorted(scores, key=lambda name: scores[name].f1)[:5]
    print("Worst F1:", ", ".join(f"{name} {scores[name].f1:.1f}" for name in worst))
    right, doubtful = np.concatenate(right), np.concatenate(confidence) <= 0.7
    print(f"Queued: {doubtful[right].mean():.1%} of true, {doubtful[~right].mean():.1%} of false")
    print(f"{(time.process_time() - began) / len(scores):.2f} s of CPU for each minute")


if __name__ == "__main__":
    main()
