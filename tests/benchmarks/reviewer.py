"""The effort of reviewing a record, by a script that follows docs/holter.md to its end.

    python -m tests.benchmarks.reviewer [test] [svdb] [training] [day]

`test` is MIT-BIH DS2, `svdb` that database's validation list, `training` the other records of
both, and `day` is MIT-BIH 201 repeated for 24 hours.

The script never learns its score: it stops when the findings view says that nothing is left. It
reads the reference only for what is on screen: the beat in the middle of each tile, the beats that
a strip shades (with one more on each side of a run), and the rhythm in a strip. It makes no
mistakes there, which flatters it, most of all for fusion beats.

Each page that is looked at, each key, and each click or drag is one action.

Correct means a matched beat of the right EC57 class, out of all reference beats and extra marks,
outside ventricular flutter. The longest RR is right within 0.15 s, the longest ventricular run if
it has the same number of beats, and the AF burden within 5 points, reference flutter left out.
"""

import time
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.arrays import find_runs
from cardiomark.algorithms.matching import match_marks
from cardiomark.algorithms.spans import as_spans, contains, covered, subtract
from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.findings import beat_pages, catalogue, decisions
from cardiomark.app.findings.episode_figures import time_spans
from cardiomark.app.findings.episodes import ATRIAL_ARRHYTHMIAS
from cardiomark.app.findings.progress import review_progress
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import beat_edits
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings
from cardiomark.app.review.symbols import BEAT_NAMES, class_indices
from tests.benchmarks.parts import run_parts
from tests.databases import data_folder

TARGET = 0.995
MATCH_S = 0.15
BURDEN_POINTS = 5.0
NORMAL, VENTRICULAR, NO_BEAT = 0, 2, 5
PAGE_STRIPS = catalogue.STRIP_COLUMNS * catalogue.STRIP_ROWS
_KEYS = ("N", "A", "V", "F", "/", "")
_OF_BEATS = (*catalogue.EXTREMES, *catalogue.STANDSTILLS, *catalogue.RUNS)
_VF = (kinds.VENTRICULAR_FLUTTER, kinds.VENTRICULAR_FIBRILLATION)
_LONG_EPISODE_S, _SECOND_LOOKS = 60, (0.1, 0.3, 0.7, 0.9)
_MOST_ACTIONS = 2000


@dataclass(frozen=True)
class Reference:
    """The cardiologists' beats, and their rhythms as spans. `af` is None if none is annotated."""

    beats: np.ndarray
    classes: np.ndarray
    vf: np.ndarray
    af: np.ndarray | None
    flutter: np.ndarray

    @classmethod
    def of(cls, recording, rhythms_annotated=True):
        marks = recording.annotations["atr"]()
        notes = np.array([note.strip("\0") for note in marks.note])

        def spans(opening, changing):
            ends = np.append(marks.sample[changing], recording.length)
            starts = marks.sample[opening]
            return as_spans(starts, ends[ends.searchsorted(starts, "right")])

        vf, rhythms = spans(marks.symbol == "[", marks.symbol == "]"), marks.symbol == "+"
        af, flutter = (spans(rhythms & (notes == name), rhythms) for name in ("(AFIB", "(AFL"))
        kept = np.isin(marks.symbol, list(BEAT_NAMES)) & ~contains(vf, marks.sample)
        classes = class_indices(marks.symbol[kept])
        return cls(marks.sample[kept], classes, vf, af if rhythms_annotated else None, flutter)

    def classes_at(self, samples, fs):
        """The right class of each sorted mark, and the indices of the beats that none matches."""
        found, marks = match_marks(self.beats, samples, MATCH_S * fs)
        classes = np.full(len(samples), NO_BEAT)
        classes[marks] = self.classes[found]
        return classes, np.setdiff1d(np.arange(len(self.beats)), found)


def _classes_of(symbols):
    symbols = np.asarray(symbols, "U1")
    return np.where(symbols == "", NO_BEAT, class_indices(symbols))


class Reviewer:
    """Presses the gallery's keys. `actions` counts them, with its clicks and the pages it reads."""

    def __init__(self, review, reference):
        self.review, self._reference, self.actions = review, reference, Counter()
        self._tried = set()

    def work(self):
        """Beats while a page is due, then key strips, until neither is left; then sign."""
        recording = self.review.recording
        self.actions.update(pages=1, keys=1)  # the key strips that it opens on, then Y
        after_strips = False
        while self.actions.total() < _MOST_ACTIONS:
            page = beat_pages.next_page(recording, self.review.marks)
            due = review_progress(self.review.marks, recording.length).due
            if page.due:
                self.actions.update(keys=after_strips and bool(due))
                self._check_beats(page)
            elif due:
                self._check_strips(due[:PAGE_STRIPS])
            else:
                break
            after_strips = not page.due
        self.actions.update(keys=1)

    def _read(self, samples, given):
        """The right classes of places on screen. In ventricular flutter any class will do."""
        marks = self.review.marks
        every = np.union1d(marks.beats.positions, samples)
        right = self._reference.classes_at(every, marks.fs)[0][every.searchsorted(samples)]
        return np.where(covered(self._reference.vf, samples, samples + 1) > 0, given, right)

    def _key_for(self, right):
        """Normal beats get the label that most of this patient's have, such as L."""
        symbols = self.review.marks.beats.rows["symbol"]
        normal = Counter(symbols[class_indices(symbols) == NORMAL].tolist())
        return normal.most_common(1)[0][0] if right == NORMAL and normal else _KEYS[right]

    def _check_beats(self, page):
        """One drag picks neighbouring tiles of one class, and one key labels those picked."""
        shown = _classes_of([tile.offered for tile in page.tiles])
        right = self._read(np.array([tile.sample for tile in page.tiles]), shown)
        neighbours = np.cumsum(np.diff(right, prepend=-1) != 0)
        for wanted in np.unique(right[right != shown]):
            wrong = np.flatnonzero((right == wanted) & (shown != wanted))
            self.actions.update(clicks=len(np.unique(neighbours[wrong])), keys=1)
            key = self._key_for(wanted)
            beat_pages.label_tiles(self.review, {page.tiles[at]: key for at in wrong})
        self.actions.update(pages=1, keys=1)
        beat_pages.accept_page(self.review, page)

    def _check_strips(self, findings):
        """Correct what is wrong, which brings other strips to look at; else confirm the page."""
        self.actions.update(pages=1)
        before = self.review.marks
        for finding in findings:
            present = review_progress(self.review.marks, self.review.recording.length).due
            if finding.key in (each.key for each in present) and finding.key not in self._tried:
                self._tried.add(finding.key)
                (self._correct_beats if finding.label in _OF_BEATS else self._correct_rhythm)(
                    finding
                )
        if self.review.marks is before:
            self.actions.update(keys=1)
            decisions.confirm(self.review, findings)

    def _rhythm_in(self, finding, start, stop):
        """What an episode is in a stretch on screen: its own label, another, or None."""
        reference, start, stop = self._reference, max(start, finding.start), min(stop, finding.stop)

        def mostly(spans):
            return 2 * covered(spans, [start], [stop])[0] > stop - start

        if finding.label in _VF:
            return finding.label if mostly(reference.vf) else None
        if finding.label not in (*ATRIAL_ARRHYTHMIAS, catalogue.IRREGULAR) or reference.af is None:
            return finding.label
        if mostly(reference.flutter):
            return kinds.ATRIAL_FLUTTER
        if mostly(reference.af):
            return kinds.ATRIAL_FIBRILLATION
        return finding.label if finding.label == catalogue.IRREGULAR else None

    def _correct_rhythm(self, finding):
        """Before overruling a long episode, look at it in a few more places."""
        fs = self.review.marks.fs
        seen = [self._rhythm_in(finding, *finding.strip(fs))]
        if seen[0] != finding.label and finding.stop - finding.start > _LONG_EPISODE_S * fs:
            half = round(fs * catalogue.STRIP_S / 2)
            for share in _SECOND_LOOKS:
                at = round(finding.start + share * (finding.stop - finding.start))
                self.actions.update(clicks=1, pages=1)
                seen.append(self._rhythm_in(finding, at - half, at + half))
        right = Counter(seen).most_common(1)[0][0]
        if right is None:
            self.actions.update(clicks=1, keys=1)
            decisions.relabel(self.review, [finding], "N")
        elif right != finding.label:
            self.actions.update(clicks=2, keys=2)  # the strip, U, the kind, Enter
            decisions.relabel_episodes(self.review, [finding], right)

    def _correct_beats(self, finding):
        """Of a run that is too long for its strip, look at the end too."""
        fs = self.review.marks.fs
        self._correct_beats_in(finding, finding.strip(fs))
        if finding.label in catalogue.RUNS and not finding.is_whole_in_strip(fs):
            self.actions.update(clicks=1, pages=1)
            half = round(fs * catalogue.STRIP_S / 2)
            self._correct_beats_in(finding, (finding.stop - half, finding.stop + half))

    def _correct_beats_in(self, finding, shown):
        marks, reference, is_run = (
            self.review.marks,
            self._reference,
            finding.label in catalogue.RUNS,
        )
        first, last = marks.beats.positions.searchsorted((finding.start, finding.stop))
        beats = marks.beats.rows[max(first - is_run, 0) : last + is_run]
        beats = beats[(beats["sample"] >= shown[0]) & (beats["sample"] < shown[1])]
        given = _classes_of(beats["symbol"])
        right = self._read(beats["sample"], given)
        shaded = (beats["sample"] >= finding.start) & (beats["sample"] < finding.stop)
        whole = set(right[shaded].tolist())
        in_view = is_run and finding.is_whole_in_strip(marks.fs)
        if in_view and len(whole) == 1 and whole.isdisjoint({NO_BEAT, *given[shaded].tolist()}):
            self.actions.update(clicks=1, keys=1)
            decisions.relabel(self.review, [finding], self._key_for(whole.pop()))
            return
        wanted = np.where(right != given, right, -1)
        for value, places in groupby(range(len(beats)), wanted.__getitem__):
            if (
                value >= 0
            ):  # a click on its letter; several need the strip, then a drag on the trace
                ids = beats["id"][list(places)]
                self.actions.update(clicks=min(len(ids), 2), keys=1)
                if value == NO_BEAT:
                    beat_edits.delete_beats(self.review, ids)
                else:
                    beat_edits.relabel_beats(self.review, ids, self._key_for(value))
        missed = reference.classes_at(self.review.marks.beats.positions, marks.fs)[1]
        span = max(finding.start, shown[0]), min(finding.stop, shown[1])
        missed = missed[(reference.beats[missed] > span[0]) & (reference.beats[missed] < span[1])]
        self.actions.update(clicks=bool(len(missed)))
        for at in missed:
            self.actions.update(clicks=1, keys=1 + int(reference.classes[at] != NORMAL))
            try:
                key = _KEYS[reference.classes[at]]
                beat_edits.add_beat(self.review, int(reference.beats[at]), key)
            except EditError:  # too near another; the attempt still counts
                continue


def share_correct(marks, reference):
    beats = marks.beats.rows[~contains(reference.vf, marks.beats.positions)]
    right, missed = reference.classes_at(beats["sample"], marks.fs)
    return (right == class_indices(beats["symbol"])).sum() / (len(beats) + len(missed))


def wrong_headlines(marks, length, reference):
    """A text for each of the three headline figures that is not right."""
    summary, wrong = summarise_rhythm(marks, length), {}
    unbroken = covered(reference.vf, reference.beats[:-1], reference.beats[1:]) == 0
    longest_s = np.diff(reference.beats)[unbroken].max() / marks.fs
    if abs((said := summary["longest_rr_s"].value or 0) - longest_s) > MATCH_S:
        wrong["longest RR"] = f"{said:.2f} s for {longest_s:.2f}"
    ventricular = reference.classes == VENTRICULAR
    starts, stops = find_runs(ventricular[:-1] & ventricular[1:] & unbroken)
    longest = (stops - starts + 1)[stops - starts >= 2].max(initial=0)
    if (said := summary["longest_ventricular_run_beats"].value or 0) != longest:
        wrong["longest ventricular run"] = f"{said} beats for {longest}"
    if reference.af is not None:
        marked = subtract(time_spans(marks, [kinds.ATRIAL_FIBRILLATION]), reference.flutter)[0]
        said, right = (100 * np.diff(spans).sum() / length for spans in (marked, reference.af))
        if abs(said - right) > BURDEN_POINTS:
            wrong["AF burden"] = f"{said:.0f} % for {right:.0f}"
    return wrong


def report_effort(reviews, rhythms_annotated=True):
    """`reviews` yields analysed reviews of recordings that have an `atr` set."""
    totals, reached, reached_before, wrong = [], 0, 0, Counter()
    for review in reviews:
        reference, began = Reference.of(review.recording, rhythms_annotated), time.process_time()
        before, reviewer = share_correct(review.marks, reference), Reviewer(review, reference)
        reviewer.work()
        after = share_correct(review.marks, reference)
        errors = wrong_headlines(review.marks, review.recording.length, reference)
        totals.append(reviewer.actions.total())
        reached, reached_before = reached + (after >= TARGET), reached_before + (before >= TARGET)
        wrong.update(list(errors))
        parts = ", ".join(f"{count} {kind}" for kind, count in reviewer.actions.items())
        print(
            f"  {review.recording.name}: {before:.2%} to {after:.2%} in {totals[-1]} ({parts}),",
            f"{time.process_time() - began:.1f} s",
            *(f"; {name} {text}" for name, text in errors.items()),
            flush=True,
        )
    print(f"At {TARGET:.1%}: {reached} of {len(totals)}, from {reached_before} before review")
    print(f"Actions: mean {np.mean(totals):.1f}, median {np.median(totals):g}, most {max(totals)}")
    print("Records with a wrong headline figure:", dict(wrong) or "none")


def analysed(recording):
    settings = AnalysisSettings(delineator=NONE)  # waves play no part in this workflow
    return Review(recording, analyse_in_memory(recording, settings, threads=1).state)


def recordings_of(database, listing, listed=True):
    folder = data_folder() / database
    names = (folder / listing).read_text().split()
    headers = (path for path in sorted(folder.glob("*.hea")) if (path.stem in names) == listed)
    return map(open_recording, headers)


def repeated_for_a_day(recording):
    length, signal = round(86_400 * recording.fs), recording.read(0, recording.length)
    once, shifts = recording.annotations["atr"](), np.arange(0, length, recording.length)
    samples = (once.sample + shifts[:, None]).ravel()
    source = np.flatnonzero(samples < length) % len(once.sample)
    columns = {name: np.asarray(column)[source] for name, column in vars(once).items()}
    marks = replace(once, **columns | {"sample": samples[samples < length]})
    return replace(
        recording,
        name=f"{recording.name} for a day",
        length=length,
        reader=lambda start, stop, leads: signal[
            np.ix_(leads, np.arange(start, stop) % recording.length)
        ],
        annotations={"atr": lambda: marks},
    )


def _report_on(database, listed):
    listing = "DS2" if database == "mitdb" else "VALIDATION"
    report_effort(map(analysed, recordings_of(database, listing, listed)), database == "mitdb")


def _report_on_a_day():
    half_hour = open_recording(data_folder() / "mitdb" / "201.hea")
    report_effort([analysed(repeated_for_a_day(half_hour))])


PARTS = {
    "test": lambda: _report_on("mitdb", True),
    "svdb": lambda: _report_on("svdb", True),
    "training": lambda: [_report_on(database, False) for database in ("mitdb", "svdb")],
    "day": _report_on_a_day,
}

if __name__ == "__main__":
    run_parts(__doc__, PARTS, default=["test"])
