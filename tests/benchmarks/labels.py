"""Accuracy of the beat labels and of the atrial rhythms, through the whole pipeline.

    python -m tests.benchmarks.labels [test] [ectopy] [handheld] [resting] [block]
                                      [training] [holter]

Beats match within 150 ms, one to one. As in ANSI/AAMI EC57, a missed or extra beat counts against
its class, V on a reference F or Q beat and S on a Q beat are not counted, and ventricular flutter
is left out. Fibrillation is scored by duration, leaving out reference atrial flutter. A strip or
resting ECG has a rhythm if that fills over half of it, and a label if over half of its beats do.
"""

import re
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.episode_kinds import (
    ATRIAL_FIBRILLATION,
    ATRIAL_FLUTTER,
    COMPLETE_BLOCK,
    SECOND_DEGREE_BLOCK,
)
from cardiomark.algorithms.matching import Agreement, match_marks
from cardiomark.app.analysis.job import finish_analysis, plan_analysis
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings
from cardiomark.app.review.symbols import BEAT_NAMES, class_indices
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder
from training import corpus, split

WINDOW_S = 0.15
N, S, V, F, Q, NO_BEAT = range(6)
ATRIAL = (ATRIAL_FIBRILLATION, ATRIAL_FLUTTER)
CONFIDENCE_EDGES = (0, 0.5, 0.7, 0.9, 0.99, 1.01)


@dataclass(frozen=True)
class Reference:
    """The cardiologists' beats, and for each sample whether it is scored and its atrial rhythm."""

    beats: np.ndarray
    classes: np.ndarray
    scored: np.ndarray
    fibrillation: np.ndarray
    flutter: np.ndarray

    def classes_at(self, samples, fs):
        """The right class of each mark, and the indices of the beats that no mark matches."""
        found, marks = match_marks(self.beats, samples, WINDOW_S * fs)
        classes = np.full(len(samples), NO_BEAT)
        classes[marks] = self.classes[found]
        return classes, np.setdiff1d(np.arange(len(self.beats)), found)


def read_reference(header, length):
    import wfdb

    marks = wfdb.rdann(str(header.with_suffix("")), "atr")
    scored, fibrillation, flutter = np.ones(length, bool), *np.zeros((2, length), bool)
    for sample, symbol, note in zip(marks.sample, marks.symbol, marks.aux_note, strict=True):
        if symbol in "[]":
            scored[sample:] = symbol == "]"
        elif symbol == "+" and note.startswith("("):
            fibrillation[sample:], flutter[sample:] = note[:5] == "(AFIB", note[:4] == "(AFL"
    symbols = np.array(marks.symbol)
    kept = np.isin(symbols, list(BEAT_NAMES)) & scored[np.minimum(marks.sample, length - 1)]
    classes = class_indices(symbols[kept])
    return Reference(marks.sample[kept], classes, scored, fibrillation, flutter)


def analyse(header, waves=False):
    review = Review(open_recording(header))
    plan_analysis(review, AnalysisSettings() if waves else AnalysisSettings(delineator=NONE))
    finish_analysis(review, workers=1)
    return review


def confusion_of(marks, reference):
    """Counts by right class (row) and given class (column)."""
    beats = marks.beats.rows[reference.scored[marks.beats.positions]]
    right, missed = reference.classes_at(beats["sample"], marks.fs)
    confusion = np.zeros((6, 6), int)
    np.add.at(confusion, (right, class_indices(beats["symbol"])), 1)
    np.add.at(confusion, (reference.classes[missed], NO_BEAT), 1)
    return confusion


def agreement_of(confusion, group, forgiven=()):
    tp = confusion[group, group]
    extra = confusion[:, group].sum() - tp - confusion[list(forgiven), group].sum()
    return Agreement(tp, confusion[group].sum() - tp, extra)


def fibrillation_seconds(marks, reference):
    said = np.zeros(len(reference.scored), bool)
    for episode in list_episodes(marks):
        if episode.label == ATRIAL_FIBRILLATION:
            said[episode.start : episode.stop] = True
    true, said = reference.fibrillation, said & ~reference.flutter
    parts = true & said, true & ~said, ~true & said
    return Agreement(*(round(part.sum() / marks.fs) for part in parts))


def report_classes(analysed):
    """`analysed` yields each record's name, annotations and reference."""
    total, fibrillation, confidence, wrong, templates = (
        np.zeros((6, 6), int),
        Agreement(),
        [],
        [],
        [],
    )
    for name, marks, reference in analysed:
        confusion, seconds = confusion_of(marks, reference), fibrillation_seconds(marks, reference)
        total, fibrillation = total + confusion, fibrillation + seconds
        beats = marks.beats.rows[reference.scored[marks.beats.positions]]
        confidence.append(beats["label_confidence"])
        right = reference.classes_at(beats["sample"], marks.fs)[0]
        wrong.append(right != class_indices(beats["symbol"]))
        templates.append(len(np.unique(beats["cluster"])))
        errors = [
            f"{'NSVFQ-'[true]}>{'NSVFQ-'[given]} {confusion[true, given]}"
            for true, given in np.argwhere(confusion >= 5)
            if true != given
        ]
        if seconds != Agreement():
            errors.append(f"AF found {seconds.tp} s, missed {seconds.fn} s, extra {seconds.fp} s")
        print(f"  {name}: {wrong[-1].sum()} wrong, {templates[-1]} templates", *errors, sep="; ")
    figures = {
        "V": agreement_of(total, V, (F, Q)),
        "S": agreement_of(total, S, (Q,)),
        "F": agreement_of(total, F),
        "Paced or unknown": agreement_of(total, Q),
        "AF seconds": fibrillation,
    }
    for name, figure in figures.items():
        print_agreement(name, figure)
    print(f"Right beat and class: {100 * total.trace() / total.sum():.2f} %")
    print(f"Templates a record: median {np.median(templates):g}, most {max(templates)}")
    ranked = np.concatenate(wrong)[np.argsort(np.concatenate(confidence), kind="stable")]
    held = ranked[: len(ranked) // 20].sum() / max(ranked.sum(), 1)
    print(f"The least confident 5 % of beats hold {100 * held:.0f} % of the wrong labels")
    print_calibration("beats", np.concatenate(confidence), ~np.concatenate(wrong))


def print_agreement(name, figure):
    rates = f"Se {figure.se:.1f} %, PPV {figure.ppv:.1f} %, F1 {figure.f1:.1f} %"
    print(f"{name}: {rates} of {figure.tp + figure.fn}")


def print_calibration(what, confidence, right):
    """In each band of confidence, its mean beside the share that was right."""
    confidence, right = np.array(confidence), np.array(right)
    bands, error = np.digitize(confidence, CONFIDENCE_EDGES[1:]), 0
    for band in np.unique(bands):
        said, true = confidence[bands == band], right[bands == band]
        error += abs(said.sum() - true.sum()) / len(right)
        print(f"  {len(said):,} {what}: confidence {said.mean():.1%}, right {true.mean():.1%}")
    print(f"Expected calibration error of {what}: {error:.2%}")


def headers_of(database, listing, listed=True):
    folder = data_folder() / database
    names = (folder / listing).read_text().split()
    return [path for path in sorted(folder.glob("*.hea")) if (path.stem in names) == listed]


def _report_on(headers):
    reviews = ((header, analyse(header)) for header in headers)
    report_classes(
        (header.stem, review.marks, read_reference(header, review.recording.length))
        for header, review in reviews
    )


def held_out_mitdb():
    _report_on(headers_of("mitdb", "DS2"))


def training_mitdb():
    _report_on(headers_of("mitdb", "DS2", listed=False))


def held_out_holter():
    """The QT Database's validation records that have beat labels and are not from MIT-BIH."""
    _report_on(
        header
        for header in headers_of("qtdb", "VALIDATION")
        if header.with_suffix(".atr").exists() and not re.fullmatch(r"sel[12]\d\d", header.stem)
    )


def held_out_ectopy():
    """The Supraventricular Arrhythmia Database marks no rhythms, so its AF line means nothing."""
    _report_on(headers_of("svdb", "VALIDATION"))


def _labelled_records(*databases):
    """Each validation record's labels, and what the analysis found in it."""
    for database in databases:
        for name in split.held_out_names(data_folder(), database):
            labels = corpus.record_labels(data_folder(), database, name)
            review = analyse(data_folder() / database / f"{name}.hea")
            yield labels, review.marks, review.recording.length


def _fills(marks, length, labels):
    episodes = [episode for episode in list_episodes(marks) if episode.label in labels]
    return sum(episode.stop - episode.start for episode in episodes) > length / 2


def _mostly(marks, symbols, share=0.5):
    return np.isin(marks.beats.rows["symbol"], list(symbols)).sum() > share * len(marks.beats)


def _report_records(name, verdicts):
    true, said = np.array(verdicts).T
    print_agreement(
        name, Agreement((true & said).sum(), (true & ~said).sum(), (~true & said).sum())
    )


def _report_episode_confidence(records):
    found = [
        (episode.confidence, bool(labels & {"AF", "AFL"}))
        for labels, marks, _ in records
        for episode in list_episodes(marks)
        if episode.label in ATRIAL
    ]
    print_calibration("episodes of AF or flutter", *zip(*found, strict=True))


def handheld():
    """The 2017 Challenge's validation strips."""
    records = list(_labelled_records("cinc2017"))
    _report_records("AF", [("AF" in labels, _fills(*found, ATRIAL)) for labels, *found in records])
    _report_episode_confidence(records)


def resting():
    """The validation records of Chapman-Shaoxing and PTB-XL."""
    records = list(_labelled_records("chapman", "ptbxl"))
    for wanted, says in (
        ({"AF", "AFL"}, lambda marks, length: _fills(marks, length, ATRIAL)),
        ({"AFL"}, lambda marks, length: _fills(marks, length, [ATRIAL_FLUTTER])),
        ({"LBBB"}, lambda marks, _: _mostly(marks, "L")),
        ({"RBBB"}, lambda marks, _: _mostly(marks, "R")),
        ({"PACED"}, lambda marks, _: _mostly(marks, "/f", 0.3)),
    ):
        verdicts = [(bool(labels & wanted), says(*found)) for labels, *found in records]
        _report_records(" or ".join(sorted(wanted)), verdicts)
    _report_episode_confidence(records)
    for header in headers_of("ludb", "VALIDATION"):
        if re.search("ventricular pacing|synchrony", header.read_text()):
            print(
                f"LUDB {header.stem}, paced: {''.join(analyse(header).marks.beats.rows['symbol'])}"
            )


def block():
    """Every episode of AV block in DS2, where only 231 has it, and in svdb's validation records."""
    for header in headers_of("mitdb", "DS2") + headers_of("svdb", "VALIDATION"):
        marks = analyse(header, waves=True).marks
        record = corpus.read_record(data_folder(), header.parent.name, header.stem)
        marked, said = record.rhythm_at(record.beats) == "BII", np.zeros(len(record.beats), bool)
        for episode in list_episodes(marks):
            if episode.label in (SECOND_DEGREE_BLOCK, COMPLETE_BLOCK):
                said |= (record.beats >= episode.start) & (record.beats < episode.stop)
                start_s, stop_s = episode.start / marks.fs, episode.stop / marks.fs
                where = f"{header.stem}: {episode.label} from {start_s:.0f} to {stop_s:.0f} s"
                print(f"  {where}, confidence {episode.confidence:.0%}")
        if marked.any():
            _report_records(f"{header.stem}, beats in block", np.column_stack([marked, said]))


PARTS = {
    "test": held_out_mitdb,
    "ectopy": held_out_ectopy,
    "handheld": handheld,
    "resting": resting,
    "block": block,
    "training": training_mitdb,
    "holter": held_out_holter,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS)
