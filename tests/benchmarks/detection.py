"""Accuracy and speed of the beat detectors beside SleepECG, NeuroKit2 and XQRS.

    python -m tests.benchmarks.detection [accuracy] [databases] [confidence] [live] [speed]

The peers come with the `peers` extra. Beats match within 150 ms, one to one, over whole records;
ventricular flutter is left out, as in ANSI/AAMI EC57.
"""

import time
from dataclasses import astuple, dataclass
from functools import cache, partial

import numpy as np

from cardiomark.algorithms.detection.live import LIVE_DETECTORS
from cardiomark.algorithms.detection.registry import DETECTORS, Detection
from cardiomark.algorithms.matching import Agreement, match_marks
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder
from training.detection.corpus import Excerpt, load_record, training_names

WINDOW_S = 0.15
KRAK_RECORDS = ["122", "205", "124", "212", "220"]
SEMCHYSHYN_LEFT_OUT = {"108", "114", "119", "200", "201", "203", "207", "232"}


def detect_in_chunks(name, signal, fs, reference=0, chunk_s=180.0):
    """Cut the signal as the analysis does, and join what lies in the chunks' cores."""
    detector, pieces = DETECTORS[name], []
    step, context = round(chunk_s * fs), round(detector.context_s * fs)
    for start in range(0, signal.shape[1], step):
        first = max(start - context, 0)
        seen = signal[:, first : start + step + context]
        found = detector.detect(
            seen, fs, detector.parameters(), reference=reference, first_sample=first
        )
        piece = []
        for samples, scores in (
            (found.samples + first, found.confidence),
            (found.near_misses + first, found.near_miss_scores),
        ):
            core = slice(*samples.searchsorted((start, start + step)))
            piece += [samples[core], scores[core]]
        pieces.append(piece)
    return Detection(*map(np.concatenate, zip(*pieces, strict=True)))


def names_in(database):
    return sorted(path.stem for path in (data_folder() / database).glob("*.hea"))


def listed(database, name):
    return (data_folder() / database / name).read_text().split()


@cache
def record(database, name, extension="atr"):
    return load_record(data_folder() / database / name, extension)


@dataclass(frozen=True)
class Outcome:
    agreement: Agreement
    distances_ms: np.ndarray
    missed: np.ndarray
    false: np.ndarray


def compare(truth: Excerpt, found):
    beats, found = truth.beats[truth.labelled[truth.beats]], found[truth.labelled[found]]
    hit, right = match_marks(beats, found, WINDOW_S * truth.fs)
    missed, false = np.delete(beats, hit), np.delete(found, right)
    distances_ms = np.abs(found[right] - beats[hit]) * 1000 / truth.fs
    return Outcome(Agreement(len(hit), len(missed), len(false)), distances_ms, missed, false)


def ours(name, leads=slice(None), reference=0):
    return lambda signal, fs: detect_in_chunks(name, signal[leads], fs, reference).samples


def first_lead(name):
    return ours(name, slice(1))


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
    trained = training_names(data_folder())
    print_heading("adaptive, seen and unseen records")
    unseen = sorted(set(names_in("mitdb")) - set(trained["mitdb"]))
    for label, names in (("training", trained["mitdb"]), ("other", unseen)):
        print_row(f"MIT-BIH, {len(names)} {label}, both leads", ours("adaptive"), mitdb(names))
        print_row(
            f"MIT-BIH, {len(names)} {label}, first lead", first_lead("adaptive"), mitdb(names)
        )
    for label, names in (
        ("training", trained["ludb"]),
        ("validation", listed("ludb", "VALIDATION")),
    ):
        records = [record("ludb", name, "ii") for name in names]
        print_row(f"LUDB, {len(names)} {label}, 12 leads", ours("adaptive", reference=1), records)
    validation = listed("qtdb", "VALIDATION")
    others = sorted(set(names_in("qtdb")) - set(validation))
    for label, names in (("non-validation", others), ("validation", validation)):
        records = [record("qtdb", name, "q1c") for name in names]
        print_row(f"QTDB, {len(names)} {label}, chosen beats", ours("adaptive"), records, False)
    print_heading("The papers' own records, first lead")
    print_row("spline, Krak's five", first_lead("spline"), mitdb(KRAK_RECORDS))
    forty = [name for name in names_in("mitdb") if name not in SEMCHYSHYN_LEFT_OUT]
    print_row("two-stream, Semchyshyn's forty", first_lead("two-stream"), mitdb(forty))


def confidence():
    """How many errors a reviewer meets by looking only at the most doubtful marks."""
    doubt, wrong, beats, errors = [], [], 0, 0
    for truth in mitdb(listed("mitdb", "DS2")):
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


def speed():
    day = np.concatenate([truth.signal[:1] for truth in mitdb()], axis=1, dtype=np.float64)
    day = np.resize(day, (1, 24 * 3600 * 360))
    runs = {"adaptive": first_lead("adaptive"), "SleepECG": sleepecg}
    seconds = {label: [] for label in runs}
    for _ in range(5):
        for label, find in runs.items():
            start = time.process_time()
            find(day, 360)
            seconds[label].append(time.process_time() - start)
    fastest = {label: min(times) for label, times in seconds.items()}
    print("\nA day of one lead at 360 Hz, least CPU time of five runs in turn")
    for label, least in fastest.items():
        print(f"  {label:10}{least:6.2f} s")
    print(
        f"  ratio     {fastest['adaptive'] / fastest['SleepECG']:6.2f} (the target is 0.67 or less)"
    )


PARTS = {
    "accuracy": accuracy,
    "databases": databases,
    "confidence": confidence,
    "live": live_forms,
    "speed": speed,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
