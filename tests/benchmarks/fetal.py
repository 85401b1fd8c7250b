"""Accuracy of fetal detection on set A of the 2013 PhysioNet Challenge.

    python -m tests.benchmarks.fetal [tracker] [two-stream] [live] [live-two-stream]

Beats match within 50 ms, without the first and last half second. The live forms, which are
slow, are run only if named.
"""

import time
from functools import partial

import numpy as np

from cardiomark.algorithms.detection.fetal.live import LiveFetal
from cardiomark.algorithms.detection.fetal.separation import detect_fetal
from cardiomark.algorithms.detection.two_stream import TwoStreamParameters
from cardiomark.algorithms.matching import Agreement, lies_near
from cardiomark.app.findings.agreement import MarkSet, score_fetal_beats
from cardiomark.app.formats.registry import open_recording
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder


def offline(signal, fs, two_stream):
    found = detect_fetal(signal, fs, two_stream)
    return found.fetal, found.fetal_confidence


def live(signal, fs, two_stream):
    detector = LiveFetal(fs, two_stream)
    beats = np.concatenate((detector.push(signal)[1], detector.finish()[1]))
    return beats, np.ones(len(beats))


def score(find, two_stream=None):
    scores, right, confidence, began = {}, [], [], time.process_time()
    for header in sorted((data_folder() / "cinc2013a").glob("*.hea")):
        recording = open_recording(header)
        fs, length, true = recording.fs, recording.length, recording.annotations["fqrs"]().sample
        found, sure = find(recording.read(0, length), fs, two_stream)
        sets = (MarkSet(fs, beats, np.full(len(beats), "N")) for beats in (true, found))
        scores[header.stem] = score_fetal_beats(*sets, length)
        right.append(lies_near(found, true, 0.05 * fs))
        confidence.append(sure)
    total = sum(scores.values(), Agreement())
    print(f"{len(scores)} records: Se {total.se:.2f}, PPV {total.ppv:.2f}, F1 {total.f1:.2f} %")
    worst = sorted(scores, key=lambda name: scores[name].f1)[:5]
    print("Worst F1:", ", ".join(f"{name} {scores[name].f1:.1f}" for name in worst))
    right, doubtful = np.concatenate(right), np.concatenate(confidence) <= 0.7
    if find is offline:
        shares = doubtful[right].mean(), doubtful[~right].mean()
        print("Queued: {:.1%} of true, {:.1%} of false".format(*shares))
    print(f"{(time.process_time() - began) / len(scores):.2f} s of CPU for each minute")


if __name__ == "__main__":
    parts = {
        "tracker": partial(score, offline),
        "two-stream": partial(score, offline, TwoStreamParameters()),
        "live": partial(score, live),
        "live-two-stream": partial(score, live, TwoStreamParameters()),
    }
    run_parts(__doc__, parts, default=["tracker", "two-stream"])
