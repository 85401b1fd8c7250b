"""Accuracy of the beat detectors beside SleepECG, NeuroKit2 and XQRS.

    python -m tests.benchmarks.detection [accuracy] [databases] [papers] [confidence] [calibration]
        [live]

The peers come with the `peers` extra. Beats match within 150 ms, one to one, over whole records;
ventricular flutter is left out, as in ANSI/AAMI EC57.
"""

from dataclasses import astuple, dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from cardiomark.algorithms.detection.live import LIVE_DETECTORS
from cardiomark.algorithms.detection.registry import DETECTORS
from cardiomark.algorithms.matching import Agreement, match_marks
from cardiomark.algorithms.waves import QRS
from tests.algorithms.detection.chunked import detect_in_chunks
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder
from training import split
from training.corpus import read_marked_waves, read_record

WINDOW_S = 0.15
KRAK_RECORDS = ["122", "205", "124", "212", "220"]
SEMCHYSHYN_LEFT_OUT = {"108", "114", "119", "200", "201", "203", "207", "232"}


def names_in(database):
    return split.record_names(data_folder(), database)


def held_out(database):
    return split.held_out_names(data_folder(), database)


@cache
def record(database, name):
    found = read_record(data_folder(), database, name)
    if database != "qtdb":
        return found
    waves = read_marked_waves(data_folder() / database / name, "q1c")
    return replace(found, beats=waves[waves[:, 0] == QRS, 2].astype(np.int64))


def scored(truth, samples):
    """Which samples count: none in VF, and in LUDB none beyond the annotated beats."""
    counted = truth.rhythm_at(samples) != "VF"
    if truth.database == "ludb":
        reach = WINDOW_S * truth.fs
        counted &= (samples > truth.beats[0] - reach) & (samples < truth.beats[-1] + reach)
    return counted


@dataclass(frozen=True)
class Outcome:
    agreement: Agreement
    distances_ms: np.ndarray
    missed: np.ndarray
    false: np.ndarray


def compare(truth, found):
    beats, found = truth.beats[scored(truth, truth.beats)], found[scored(truth, found)]
    hit, right = match_marks(beats, found, WINDOW_S * truth.fs)
    missed, false = np.delete(beats, hit), np.delete(found, right)
    distances_ms = np.abs(found[right] - beats[hit]) * 1000 / truth.fs
    return Outcome(Agreement(len(hit), len(missed), len(false)), distances_ms, missed, false)


def ours(name, leads=slice(None), reference=0, **settings):
    def find(signal, fs):
        return detect_in_chunks(name, signal[leads], fs, reference, **settings).samples

    return find


def first_lead(name, **settings):
    return ours(name, slice(1), **settings)


def live(name, signal, fs):
    detector = LIVE_DETECTORS[name](fs)
    return np.concatenate((detector.push(signal[0]), detector.finish()))


def sleepecg(signal, fs):
    from sleepecg import detect_heartbeats

    return detect_heartbeats(signal[0].astype(np.float64, copy=False), fs)


def neurokit(signal, fs):
    from neurokit2 import ecg_clean, ecg_peaks

    cleaned = ecg_clean(signal[0].astype(np.float64), sampling_rate=fs)
    return ecg_peaks(cleaned, sampling_rate=fs)[1]["ECG_R_Peaks"]


def xqrs(signal, fs):
    from wfdb.processing import xqrs_detect

    return xqrs_detect(signal[0].astype(np.float64), fs, verbose=False)


def print_heading(title):
    columns = ("Missed", "False", "Se %", "PPV %", "F1 %", "Worst F1", "Off, ms")
    print(f"\n{title:52}" + "".join(f"{column:>10}" for column in columns))


def print_row(label, find, records, all_beats_marked=True):
    outcomes = [compare(r, np.asarray(find(r.signal, r.fs), dtype=np.int64)) for r in records]
    total = sum((outcome.agreement for outcome in outcomes), Agreement())
    worst = min(outcome.agreement.f1 for outcome in outcomes)
    off_ms = np.concatenate([outcome.distances_ms for outcome in outcomes]).mean()
    cells = [f"{n:d}" for n in astuple(total)[1:]]
    cells += [f"{figure:.2f}" for figure in (total.se, total.ppv, total.f1, worst)]
    if not all_beats_marked:
        cells = [cells[0], "-", cells[2], "-", "-", "-"]
    print(f"{label:52}" + "".join(f"{cell:>10}" for cell in [*cells, f"{off_ms:.1f}"]), flush=True)


def mitdb(names=None):
    return [record("mitdb", name) for name in names or names_in("mitdb")]


def accuracy():
    rows = {
        "adaptive, both leads": ours("adaptive"),
        **{f"{name}, first lead": first_lead(name) for name in DETECTORS},
        "SleepECG, first lead": sleepecg,
        "NeuroKit2, first lead": neurokit,
        "XQRS, first lead": xqrs,
    }
    for title, records in (
        ("MIT-BIH, all records", mitdb()),
        ("Noise stress, 118e06", [record("nstdb", "118e06")]),
    ):
        print_heading(title)
        for label, find in rows.items():
            print_row(label, find, records)


def databases():
    print_heading("adaptive, seen and unseen records")
    for database in ("mitdb", "svdb", "cudb", "ludb", "qtdb"):
        trained = split.training_names(data_folder(), database)
        for label, names in (("training", trained), ("held out", held_out(database))):
            records = [record(database, name) for name in names]
            find = ours("adaptive", reference=int(database == "ludb"))
            print_row(f"{database}, {len(names)} {label}", find, records, database != "qtdb")
            if database in ("mitdb", "svdb"):
                print_row("  first lead", first_lead("adaptive"), records)


def papers():
    print_heading("The papers' own records, first lead")
    for label, falling_only in (("falling slopes only", True), ("both slopes", False)):
        find = first_lead("spline", falling_only=falling_only)
        print_row(f"spline, Krak's five, {label}", find, mitdb(KRAK_RECORDS))
    forty = [name for name in names_in("mitdb") if name not in SEMCHYSHYN_LEFT_OUT]
    print_row("two-stream, Semchyshyn's forty", first_lead("two-stream"), mitdb(forty))


def confidence():
    """How many errors a reviewer meets by looking only at the most doubtful marks."""
    doubt, wrong, beats, errors = [], [], 0, 0
    for truth in mitdb(held_out("mitdb")):
        found = detect_in_chunks("adaptive", truth.signal[:1], truth.fs)
        outcome = compare(truth, found.samples)
        recovered = match_marks(outcome.missed, found.near_misses, WINDOW_S * truth.fs)[1]
        doubt += [1 - found.confidence, found.near_miss_scores]
        wrong.append(np.isin(found.samples, outcome.false))
        wrong.append(np.isin(np.arange(len(found.near_misses)), recovered))
        beats += len(truth.beats)
        errors += len(outcome.missed) + len(outcome.false)
    met = np.cumsum(np.concatenate(wrong)[np.argsort(-np.concatenate(doubt), kind="stable")])
    print(f"\nadaptive on DS2, first lead: {errors} errors in {beats} beats")
    for looks in (50, 100, 250, 500):
        print(f"  the {looks} most doubtful beats and near misses hold {met[looks - 1]}")


def live_forms():
    print_heading("Live, Krak's five records, first lead")
    for name in LIVE_DETECTORS:
        print_row(name, partial(live, name), mitdb(KRAK_RECORDS))


def calibration():
    """Of the marks given each confidence, how many are beats. Near misses are included."""
    scores, right = [], []
    for database in ("mitdb", "svdb", "cudb"):
        for truth in (record(database, name) for name in held_out(database)):
            found = detect_in_chunks("adaptive", truth.signal, truth.fs)
            outcome = compare(truth, found.samples)
            recovered = match_marks(outcome.missed, found.near_misses, WINDOW_S * truth.fs)[1]
            beats, misses = scored(truth, found.samples), scored(truth, found.near_misses)
            scores += [found.confidence[beats], found.near_miss_scores[misses]]
            right.append(~np.isin(found.samples, outcome.false)[beats])
            right.append(np.isin(np.arange(len(misses)), recovered)[misses])
    print_calibration(
        "Held-out mitdb, svdb and cudb", np.concatenate(scores), np.concatenate(right)
    )


def print_calibration(title, scores, right, edges=(0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.001)):
    print(f"\n{title}\n{'Confidence':>14}{'Count':>10}{'Mean':>8}{'Right':>8}")
    for low, high in pairwise(edges):
        if (inside := (scores >= low) & (scores < high)).any():
            figures = f"{inside.sum():10}{scores[inside].mean():8.3f}{right[inside].mean():8.4f}"
            print(f"{low:6.2f} to {min(high, 1):.2f}{figures}")


PARTS = {
    "accuracy": accuracy,
    "databases": databases,
    "papers": papers,
    "confidence": confidence,
    "live": live_forms,
    "calibration": calibration,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
