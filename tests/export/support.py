"""Small reviews to export, and plain readers to check the exports with."""

import warnings
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.formats.export.review import export_review
from cardiomark.app.recording.model import Channel, Recording, array_reader
from cardiomark.app.review import beat_edits, episode_edits, merge, wave_edits
from cardiomark.app.review.annotations import TABLES, Annotations
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import ReviewState

NOTE = "Проверить: =1+1\n" + "long " * 60
FIELDS = ("sample", "symbol", "subtype", "chan", "num")


@contextmanager
def plain_wfdb():
    """The wfdb package, without the deprecation warnings that its use of pandas raises."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The inplace keyword")
        import wfdb

        yield wfdb


def rdann(path):
    """Rows of sample, symbol, subtype, chan, num and note."""
    with plain_wfdb() as wfdb:
        found = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    columns = [np.asarray(getattr(found, field)).tolist() for field in FIELDS]
    return list(zip(*columns, [note.rstrip("\0") for note in found.aux_note], strict=True))


def rdrecord(path):
    with plain_wfdb() as wfdb:
        return wfdb.rdrecord(str(path.with_suffix("")))


def recording_of(signal, channels=None, fs=250.0, **fields):
    signal = np.atleast_2d(signal)
    channels = channels or [Channel(f"V{n + 1}", f"V{n + 1}") for n in range(len(signal))]
    length = signal.shape[1]
    reader = array_reader(signal)
    return Recording(Path("r"), "r", "Test", fs, length, tuple(channels), reader, **fields)


def blank_review(seconds=60, leads=2):
    return Review(recording_of(np.zeros((leads, 250 * seconds))))


def analysed_review(seconds=20.0):
    """A synthetic recording whose true marks stand in for an analysis."""
    ecg = generate_ambulatory(seconds, events=False)
    recording = recording_of(
        np.rint(ecg.signal * 1000) / 1000,
        [Channel(name, name.lower(), gain=1000.0) for name in ("II", "I", "V5")],
        start_time=datetime(2024, 2, 29, 8, 30, 1, 250000),
        patient={"name": "Synthetic Patient", "id": "ID-4711"},
        comments=("Generated for Synthetic Patient",),
    )
    span, sure = (0, recording.length), np.full(len(ecg.beats), 0.9)
    marks = merge.merge_beats(Annotations.empty(ecg.fs), "beats", span, ecg.beats, sure)
    marks = merge.merge_classes(marks, marks.beats.rows["id"], {"proposed": ecg.symbols})
    marks = merge.merge_waves(marks, span, ecg.waves, ecg.beats)
    marks = merge.merge_near_misses(marks, span, ecg.beats[:1] + 60, sure[:1])
    done = Span(*span, AnalysisSettings(delineator=NONE, parameters={"radius": 3}), done=True)
    return Review(recording, ReviewState(marks, Coverage((done,), classified=True)))


def corrected_review(seconds=20.0):
    """With one correction of each kind, and one more that was undone."""
    review = analysed_review(seconds)
    review.reviewer = "Reviewer"
    beats = review.marks.beats.rows

    def wave(beat, kind):
        waves = review.marks.waves.rows
        return waves[(waves["beat"] == beats["id"][beat]) & (waves["kind"] == kind)][:1]

    beat_edits.relabel_beats(review, beats["id"][2:3], "F")
    beat_edits.delete_beats(review, beats["id"][4:5])
    beat_edits.add_beat(review, int(beats["sample"][4]) + 30, "V")
    beat_edits.add_beat(review, 700, series="fetal")
    beat_edits.accept_beats(review, beats["id"][5:7])
    wave_edits.move_point(review, wave(1, T), "offset", wave(1, T)["offset"] + 3)
    wave_edits.label_waves(review, wave(1, QRS), "rsR′")
    wave_edits.delete_waves(review, wave(1, P))
    episode_edits.add_episode(review, 1000, 2000, "atrial fibrillation")
    episode_edits.add_episode(review, 2500, 2750, "noise")
    episode_edits.add_note(review, 0, NOTE, strip=True)
    review.set_comment("Checked")
    beat_edits.relabel_beats(review, beats["id"][:1], "Q")
    review.undo()
    return review


def exported(review, folder, formats=("wfdb",), **options):
    return export_review(review.recording, review.state, folder, formats, **options)


def assert_same_marks(found, wanted):
    assert (found.fs, found.texts, found.next_id) == (wanted.fs, wanted.texts, wanted.next_id)
    for name in TABLES:
        assert found.table(name).rows.tobytes() == wanted.table(name).rows.tobytes(), name


def assert_same_state(found, wanted):
    assert_same_marks(found.marks, wanted.marks)
    assert vars(replace(found, marks=None, log=())) == vars(replace(wanted, marks=None, log=()))
    assert [_plain_entry(entry) for entry in found.log] == list(map(_plain_entry, wanted.log))


def _plain_entry(entry):
    changes = entry.edit.changes if entry.edit else {}
    return vars(entry) | {"edit": {k: [rows.tobytes() for rows in v] for k, v in changes.items()}}


def whole_signal(recording):
    return recording.read(0, recording.length, range(len(recording.channels)))
