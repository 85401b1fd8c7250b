"""Accuracy of both delineators beside NeuroKit2's.

    python -m tests.benchmarks.delineation [ludb] [qtdb] [intervals] [cart] [hints] [fibrillation]
                                           [shapes] [chunks]

Every delineator gets the beats of the adaptive detector. Points match within 150 ms. Figures
are from the validation lists, unless a part says otherwise. NeuroKit2 comes with the `peers` extra.
"""

import csv
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cardiomark.algorithms.delineation.measurements import measure_intervals
from cardiomark.algorithms.delineation.median_beat import median_of_known
from cardiomark.algorithms.delineation.morphology import describe_waves
from cardiomark.algorithms.delineation.registry import DELINEATORS
from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import NO_BEAT, QRS, WAVE, P, T
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.cli.comparison.sets import read_reference
from cardiomark.app.findings import agreement
from cardiomark.app.findings.measurements import measure_beats
from cardiomark.app.findings.median_beats import median_beat
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import array_reader
from cardiomark.app.review import rows
from cardiomark.app.review.delineation import delineate_span
from cardiomark.app.review.settings import AnalysisSettings
from tests.algorithms.detection.chunked import detect_in_chunks
from tests.benchmarks.labels import read_reference as read_rhythm
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder
from training.split import held_out_names, record_names

SHOWN = ("P onset", "P offset", "QRS onset", "QRS offset", "T onset", "T peak", "T offset")
INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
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
    return [case(database, name) for name in held_out_names(data_folder(), database)]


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


@cache
def analysed(database, name):
    """The recording and its marks, from the whole default analysis."""
    recording = open_recording(data_folder() / database / f"{name}.hea")
    return recording, analyse_in_memory(recording, AnalysisSettings()).state.marks


def print_errors(label, errors):
    cells = [
        f"{name[:-3].upper()} {np.nanmean(e):+5.1f} ± {np.nanstd(e):4.1f}"
        for name, e in errors.items()
    ]
    print(f"  {label:56}" + "   ".join(cells), flush=True)


def intervals():
    print("Difference from LUDB's cardiologists in ms: bias ± SD")
    errors = defaultdict(lambda: defaultdict(list))
    for one in validation("ludb"):
        ours, theirs = (
            DELINEATORS["refined"].delineate(one.signal, one.fs, one.beats),
            reference_with_beats(one),
        )
        rr_s = np.ones(len(one.beats))

        def measured(waves, one=one, rr_s=rr_s, trusted=None):
            return vars(measure_intervals(waves, one.fs, len(rr_s), rr_s, trusted))

        pairs = [
            ("each beat, in each lead", *(measured(w[w["lead"] == lead]) for w in (ours, theirs)))
            for lead in range(len(one.signal))
        ]
        pairs.append(
            ("each beat, across leads by one rule for both", measured(ours), measured(theirs))
        )
        beat = median_beat(*analysed("ludb", one.name))
        members = nearest_index(one.beats, beat.member_samples)
        for label, true in (
            ("median beat, against their marks by that rule", measured(theirs)),
            (
                "median beat, against their outermost marks",
                measured(theirs, trusted=theirs["lead"] >= 0),
            ),
        ):
            usual = {name: median_of_known(ms[members]) for name, ms in true.items()}
            pairs.append((label, beat.intervals, usual))
        each_lead = [true for _, _, true in pairs[: len(one.signal)]]
        usual = {
            n: median_of_known(np.ravel([t[n][members] for t in each_lead])) for n in INTERVALS
        }
        pairs.append(("median beat, against their usual lead", beat.intervals, usual))
        for label, said, true in pairs:
            for name in INTERVALS:
                errors[label][name].extend(np.atleast_1d(said[name] - true[name]))
    for label, each in errors.items():
        print_errors(label, each)


def without_furthest(errors):
    """Without the 8 % furthest from the median. A withheld value counts as furthest."""
    errors = np.array(errors)
    order = np.argsort(np.abs(errors - np.nanmedian(errors)))
    return errors[order[: round(0.92 * len(errors))]]


def cart():
    print("Difference from GE's automatic measurements in ms or degrees: bias ± SD")
    for database in ("chapman", "pf12red"):
        with (data_folder() / database / "reference.csv").open(newline="") as file:
            reference = {row["record"]: row for row in csv.DictReader(file)}
        errors, each_beat, axes = (defaultdict(list) for _ in range(3))
        for name in held_out_names(data_folder(), database):
            (recording, marks), row = analysed(database, name), reference[name]
            beat, beats = median_beat(recording, marks), measure_beats(marks, 0, recording.length)
            for key in filter(row.get, INTERVALS):
                errors[key].append(beat.intervals[key] - float(row[key]) if beat else np.nan)
                each_beat[key].append(median_of_known(beats[key]) - float(row[key]))
            for wave in ("p", "qrs", "t"):
                if beat and row.get(f"{wave}_axis"):
                    apart = beat.axes[f"{wave}_deg"] - float(row[f"{wave}_axis"])
                    axes[f"{wave}_ax"].append((apart + 180) % 360 - 180)
        print_errors(f"{database}, median beat, all records", errors)
        for label, each in (
            ("median beat", errors),
            ("median of the beats", each_beat),
            ("axes", axes),
        ):
            trimmed = {key: without_furthest(values) for key, values in each.items()}
            print_errors(f"{database}, {label}, without the furthest 8 %", trimmed)


def rewired(signal, electrodes):
    """Twelve leads as recorded with the right arm, left arm and left leg cables on these limbs."""
    right, left, leg = np.array([0 * signal[0], signal[0], signal[1]])[list(electrodes)]
    one, two = left - right, leg - right
    return np.r_[[one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2], signal[6:]]


def hints():
    print("Chapman ECGs that get a hint. Each fault is made in the signal, which is analysed anew.")
    rng, names = np.random.default_rng(0), held_out_names(data_folder(), "chapman")

    def dead_v3(signal):
        return np.where(np.arange(12)[:, None] == 8, rng.normal(0, 0.02, signal.shape), signal)

    beats = [median_beat(*analysed("chapman", name)) for name in names]
    given = Counter(hint.kind for beat in beats if beat for hint in beat.hints)
    print(f"  as recorded: {dict(given)} of {len(names)}", flush=True)
    for label, spoil, words in (
        ("arms exchanged", partial(rewired, electrodes=(1, 0, 2)), "left and right arm"),
        (
            "right arm and left leg",
            partial(rewired, electrodes=(2, 1, 0)),
            "right arm and left leg",
        ),
        ("left arm and left leg", partial(rewired, electrodes=(0, 2, 1)), "left arm and left leg"),
        ("right arm and right leg", partial(rewired, electrodes=(2, 1, 2)), "arm and right leg"),
        ("V3 holds only noise", dead_v3, "V3 shows no ECG"),
    ):
        texts = []
        for name in names[::6]:
            recording = analysed("chapman", name)[0]
            signal = spoil(recording.read(0, recording.length))
            recording = replace(recording, reader=array_reader(signal))
            beat = median_beat(
                recording, analyse_in_memory(recording, AnalysisSettings()).state.marks
            )
            texts.append(" ".join(hint.text for hint in beat.hints) if beat else "")
        named = sum(words in text for text in texts)
        print(
            f"  {label}: {sum(map(bool, texts))} of {len(texts)}, {named} named rightly", flush=True
        )


def fibrillation():
    print("Beats in atrial fibrillation, in MIT-BIH's DS2, that get a P wave in the first lead")
    cases = []
    for name in held_out_names(data_folder(), "mitdb"):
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


def qrs_labels(one):
    """Those of each lead."""
    waves = DELINEATORS["refined"].delineate(one.signal, one.fs, one.beats)
    waves = waves[waves["kind"] == QRS]
    labels = describe_waves(one.signal, one.fs, waves).labels
    return [labels[waves["lead"] == lead] for lead in range(len(one.signal))]


def shapes():
    """LUDB has few complete blocks, so this uses all its records. V1 is its seventh lead."""
    groups = {
        "Complete right bundle branch block": [],
        "Complete left bundle branch block": [],
        "Incomplete right bundle branch block": [],
        "no block or pacing": [],
    }
    steady = []
    for name in record_names(data_folder(), "ludb"):
        one = case("ludb", name)
        each_lead = qrs_labels(one)
        names, counts = np.unique(each_lead[6], return_counts=True)
        if "pacing" not in one.notes:
            group = next((g for g in groups if f"#{g}" in one.notes), "")
            if group or "bundle" not in one.notes:
                groups[group or "no block or pacing"].append(names[counts.argmax()])
        if "extrasystole" not in one.notes:
            steady.append([max(Counter(each).values()) / len(each) for each in each_lead])
    for group, labels in groups.items():
        terminal_r = sum(label.rstrip("′″").upper().endswith("R") for label in labels)
        downward = sum(label in ("rS", "QS") for label in labels)
        print(f"  {group}: {len(labels)} records; terminal R {terminal_r}; rS or QS {downward}")
    shares = f"{np.mean(steady, axis=0)[6]:.1%} in V1, {np.mean(steady):.1%} in all leads"
    print(f"  Beats with their record's usual label, without extrasystoles: {shares}")


def chunks():
    print("Boundaries of MIT-BIH 203 that differ when it is delineated in chunks of another length")
    recording, marks = analysed("mitdb", "203")

    def points(delineator, chunk_s):
        found, step = {}, round(chunk_s * recording.fs)
        for start in range(0, recording.length, step):
            settings = AnalysisSettings(delineator=delineator)
            part = delineate_span(recording, settings, marks, (start, start + step))
            for beat, lead, kind, onset, _, offset, _ in part.waves.tolist():
                if beat != NO_BEAT and start <= part.beat_samples[beat] < start + step:
                    found[part.beat_samples[beat], lead, kind] = onset, offset
        return found

    for name in DELINEATORS:
        usual, other = points(name, 600), points(name, 137)
        moved_ms = np.abs([np.subtract(usual[k], other[k]) for k in usual.keys() & other.keys()])
        moved_ms = 1000 * moved_ms / recording.fs
        print(
            f"  {name}: of {moved_ms.size}, {(moved_ms > 0).sum()} move, {(moved_ms > 10).sum()} "
            f"by over 10 ms; {len(usual.keys() ^ other.keys())} waves come or go"
        )


if __name__ == "__main__":
    parts = (ludb, qtdb, intervals, cart, hints, fibrillation, shapes, chunks)
    run_parts(__doc__, {part.__name__: part for part in parts})
