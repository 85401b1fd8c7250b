"""Accuracy and speed of both delineators beside NeuroKit2's.

    python -m tests.benchmarks.delineation [ludb] [qtdb] [intervals] [fibrillation] [shapes] [speed]

Every delineator gets the beats of the adaptive detector. Points match within 150 ms. The LUDB and
QT Database figures are from their validation lists. NeuroKit2 comes with the `peers` extra.
"""

import time
import warnings
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from cardiomark.algorithms.delineation.measurements import measure_intervals
from cardiomark.algorithms.delineation.morphology import describe_waves
from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import NO_BEAT, QRS, WAVE, P, T
from cardiomark.app.cli.comparison.sets import read_reference
from cardiomark.app.findings import agreement
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.review import rows
from tests.benchmarks.detection import detect_in_chunks, listed, names_in
from tests.benchmarks.labels import read_reference as read_rhythm
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder

SHOWN = ("P onset", "P offset", "QRS onset", "QRS offset", "T onset", "T peak", "T offset")
POINTS = ("onset", "peak", "offset")


@dataclass(frozen=True)
class Case:
    name: str
    signal: np.ndarray
    fs: float
    beats: np.ndarray
    reference: np.ndarray
    notes: str


@cache
def case(database, name):
    header = data_folder() / database / f"{name}.hea"
    recording = open_recording(header)
    signal, fs = recording.read(0, recording.length), recording.fs
    beats = detect_in_chunks("adaptive", signal, fs, reference_lead(recording)).samples
    marks = {"ludb": "per-lead", "qtdb": "q1c", "mitdb": "atr"}[database]
    reference = read_reference(recording, header, marks, "waves").waves
    return Case(name, signal, fs, beats, reference, header.read_text())


def validation(database):
    return [case(database, name) for name in listed(database, "VALIDATION")]


def stored(waves):
    columns = {name: waves[name] for name in ("beat", "lead", "kind", *POINTS)}
    return rows.make_rows(rows.WAVE_ROW, len(waves), **columns)


def ours(name, signal, fs, beats):
    return stored(DELINEATORS[name].delineate(signal, fs, beats))


def neurokit_points(method, lead, fs, beats):
    from neurokit2 import ecg_clean, ecg_delineate

    with warnings.catch_warnings(action="ignore"):
        return ecg_delineate(ecg_clean(lead, sampling_rate=fs), beats, fs, method=method)[1]


def neurokit(method, signal, fs, beats):
    """A lead on which it raises counts as all missed."""
    parts = [np.zeros(0, rows.WAVE_ROW)]
    for lead, values in enumerate(signal):
        try:
            found = neurokit_points(method, values, round(fs), beats) | {"ECG_R_Peaks": beats}
        except (ValueError, IndexError, ZeroDivisionError):
            continue
        for kind, letter in ((P, "P"), (QRS, "R"), (T, "T")):
            # It drops points that fall outside the signal, so its lists can differ in length.
            for point, key in zip(POINTS, ("Onsets", "Peaks", "Offsets"), strict=True):
                at = np.array(found[f"ECG_{letter}_{key}"], float)
                at = at[np.isfinite(at)].astype(np.int64)
                part = rows.make_rows(rows.WAVE_ROW, len(at), lead=lead, kind=kind, **{point: at})
                for other in set(POINTS) - {point}:
                    part[other] = -(10**9)
                parts.append(part)
    return np.concatenate(parts)


METHODS = {
    **{name: partial(ours, name) for name in DELINEATORS},
    **{f"NeuroKit2 {name}": partial(neurokit, name) for name in ("dwt", "prominence")},
}


def score_ludb(one, waves):
    return agreement.score_waves(one.reference, waves, one.fs)


def score_qtdb(one, waves):
    return agreement.score_chosen_waves(one.reference, waves, one.fs, [0, 1])


def print_points(cases, score, figure, methods=METHODS):
    print(f"{'':22}" + "".join(f"{name:>24}" for name in SHOWN))
    for label, delineate in methods.items():
        scores = [score(one, delineate(one.signal, one.fs, one.beats)) for one in cases]
        cells = []
        for name in SHOWN:
            each = [points[name] for points in scores]
            pooled = sum(each, agreement.Boundary())
            own = np.mean([point.sd_ms for point in each if point.agreement.tp > 1])
            found = getattr(pooled.agreement, figure)
            cells.append(f"{found:.1f} {pooled.mean_ms:+.1f}±{pooled.sd_ms:.1f} ({own:.1f})")
        false_p = sum(points["P peak"].agreement.fp for points in scores)
        ending = f"  {false_p} false P" if figure == "f1" else ""
        print(f"{label:22}" + "".join(f"{cell:>24}" for cell in cells) + ending, flush=True)


def ludb():
    print("Each lead against its own marks: F1 %, bias ± pooled SD (mean SD of a record) in ms")
    print_points(validation("ludb"), score_ludb, "f1")


def qtdb():
    print("The nearer lead: Se %, bias ± pooled SD (mean SD of a record) in ms")
    print_points(validation("qtdb"), score_qtdb, "se")


def reference_with_beats(one):
    """The cardiologists' whole waves, each given to its beat."""
    marked = one.reference[one.reference["unmarked"] == 0]
    waves = rows.make_rows(WAVE, len(marked), **{n: marked[n] for n in ("lead", "kind", *POINTS)})
    after = np.searchsorted(one.beats, waves["peak"])
    nearest = nearest_index(one.beats, waves["peak"])
    waves["beat"] = np.choose(waves["kind"], [after, nearest, after - 1])
    return waves


def intervals():
    print("LUDB, error of each beat in ms: bias ± SD")
    for name, delineator in DELINEATORS.items():
        errors = {}
        for one in validation("ludb"):
            sets = delineator.delineate(one.signal, one.fs, one.beats), reference_with_beats(one)
            rr_s = np.ones(len(one.beats))
            for lead in (None, *range(len(one.signal))):
                said, true = (
                    measure_intervals(
                        w if lead is None else w[w["lead"] == lead], one.fs, len(rr_s), rr_s
                    )
                    for w in sets
                )
                for interval in ("pr_ms", "qrs_ms", "qt_ms"):
                    scope = "across leads" if lead is None else "in each lead"
                    error = getattr(said, interval) - getattr(true, interval)
                    errors.setdefault((scope, interval), []).extend(error[np.isfinite(error)])
        for (scope, interval), error in errors.items():
            label = interval.removesuffix("_ms").upper()
            print(f"  {name:9}{scope:14}{label:4}{np.mean(error):+6.1f} ± {np.std(error):.1f}")


def fibrillation():
    print("Beats in atrial fibrillation, in MIT-BIH's DS2, that get a P wave in the first lead")
    cases = []
    for name in listed("mitdb", "DS2"):
        header = data_folder() / "mitdb" / f"{name}.hea"
        mask = read_rhythm(header, open_recording(header).length).fibrillation
        if mask.any():
            cases.append((case("mitdb", name), mask))
    for label, delineate in METHODS.items():
        false = beats = 0
        for one, mask in cases:
            signal = one.signal if label in DELINEATORS else one.signal[:1]
            waves = delineate(signal, one.fs, one.beats)
            first = waves[(waves["kind"] == P) & (waves["lead"] == 0) & (waves["peak"] >= 0)]
            false += mask[first["peak"][first["beat"] != NO_BEAT]].sum()
            beats += mask[one.beats].sum()
        print(f"  {label:22}{false:6} of {beats} ({false / beats:.1%})", flush=True)


def labels_in(one, lead):
    waves = DELINEATORS["refined"].delineate(one.signal, one.fs, one.beats)
    waves = waves[(waves["kind"] == QRS) & (waves["lead"] == lead)]
    return describe_waves(one.signal, one.fs, waves).labels


def shapes():
    """LUDB has few complete blocks, so this uses all its records. V1 is its seventh lead."""
    groups = {
        "Complete right bundle branch block": [],
        "Complete left bundle branch block": [],
        "Incomplete right bundle branch block": [],
        "no block or pacing": [],
    }
    steady = []
    for name in names_in("ludb"):
        one = case("ludb", name)
        names, counts = np.unique(labels_in(one, 6), return_counts=True)
        if "pacing" not in one.notes:
            group = next((g for g in groups if f"#{g}" in one.notes), "")
            if group or "bundle" not in one.notes:
                groups[group or "no block or pacing"].append(names[counts.argmax()])
        if "extrasystole" not in one.notes:
            steady.append(counts.max() / counts.sum())
    for group, labels in groups.items():
        terminal_r = sum(label.rstrip("′″").upper().endswith("R") for label in labels)
        downward = sum(label in ("rS", "QS") for label in labels)
        print(f"  {group}: {len(labels)} records; terminal R {terminal_r}; rS or QS {downward}")
    print(f"  Beats with their record's usual label, without extrasystoles: {np.mean(steady):.1%}")


def speed():
    """The 48 MIT-BIH records make a day of two leads."""
    seconds = dict.fromkeys([*DELINEATORS, "NeuroKit2 prominence"], 0.0)
    for name in names_in("mitdb"):
        one = case.__wrapped__("mitdb", name)
        for label in seconds:
            began = time.process_time()
            if label in DELINEATORS:
                DELINEATORS[label].delineate(one.signal, one.fs, one.beats)
            else:
                for lead in one.signal:
                    neurokit_points("prominence", lead, round(one.fs), one.beats)
            seconds[label] += time.process_time() - began
    for label, took in seconds.items():
        print(f"  {label:22}{took:7.1f} s of CPU, {took / seconds['NeuroKit2 prominence']:.2f}")
    one = validation("ludb")[0]
    for name, delineator in DELINEATORS.items():
        began = time.perf_counter()
        for _ in range(20):
            delineator.delineate(one.signal, one.fs, one.beats)
        took_ms = 1000 * (time.perf_counter() - began) / 20
        print(f"  {name}, one beat with its 10 s of context in 12 leads: {took_ms:.1f} ms")


if __name__ == "__main__":
    parts = (ludb, qtdb, intervals, fibrillation, shapes, speed)
    run_parts(__doc__, {part.__name__: part for part in parts})
