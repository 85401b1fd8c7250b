"""A person's decisions survive any sequence of edits, analysis, undo, reopening and export."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from cardiomark.algorithms.waves import QRS, T
from cardiomark.app.formats.export.review import export_review
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import load_review, open_review
from cardiomark.app.review import beat_edits, episode_edits, merge, rows, wave_edits
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from tests.records import analyse, assert_waves_in_order, contents, write_record
from tests.review.support import decisions

PLACES, SHIFTS = st.integers(0, 5), st.sampled_from([-90, -30, -4, 3, 20, 45, 110])


def propose(review, samples, symbol="V"):
    """Take in the result of an analysis that disagrees with the last one about everything."""
    span, confidence = (0, review.recording.length), np.ones(len(samples))
    marks = merge.merge_beats(review.marks, "beats", span, samples, confidence)
    ids = marks.beats.rows["id"]
    marks = merge.merge_classes(marks, ids, {"proposed": np.full(len(ids), symbol)})
    review.state = replace(review.state, marks=marks)


class Reviewing(RuleBasedStateMachine):
    def __init__(self, folder, analysed):
        super().__init__()
        self.folder, self.automatic = Path(tempfile.mkdtemp(dir=folder)), analysed.marks
        self.recording = open_recording(write_record(self.folder, seconds=10))
        self.review = open_review(self.recording)
        self.review.state = analysed.state
        self.review.save()
        self.done, self.undone = [decisions(self.review.marks)], []

    def teardown(self):
        while self.review.undo():
            assert_waves_in_order(self.review.marks)
        assert decisions(self.review.marks) == self.done[0]
        self.review.close()

    @rule(choice=st.integers(0, 10), place=PLACES, shift=SHIFTS)
    def edit(self, choice, place, shift):
        review = self.review
        beat = review.marks.beats.rows[place : place + 1]
        if not len(beat):
            return
        at, wave = int(beat["sample"][0]), waves_of(review.marks, beat)[shift % 7 :][:1]
        edits = [
            lambda: beat_edits.add_beat(review, at + shift),
            lambda: beat_edits.move_beat(review, beat["id"][0], at + shift),
            lambda: beat_edits.delete_beats(review, beat["id"]),
            lambda: beat_edits.relabel_beats(review, beat["id"], "A"),
            lambda: beat_edits.accept_beats(review, beat["id"]),
            lambda: beat_edits.tag_beats(review, beat["id"], "aberrant"),
            lambda: wave_edits.move_point(review, wave, "offset", wave["offset"] + shift),
            lambda: wave_edits.delete_waves(review, wave),
            lambda: wave_edits.add_wave(review, T, at + abs(shift), (0, 1)),
            lambda: episode_edits.add_episode(review, at, at + 200, "noise", lead=place % 2 - 1),
            lambda: review.commit("Labelled", review.marks.with_attribute("record_labels", [at])),
        ]
        steps = len(review.state.stacks[0])
        with suppress(EditError):
            edits[choice]()
        if len(review.state.stacks[0]) > steps:
            self.done.append(decisions(review.marks))
            self.undone.clear()

    @rule()
    def undo(self):
        if self.review.undo():
            self.undone.append(self.done.pop())

    @rule()
    def redo(self):
        if self.review.redo():
            self.done.append(self.undone.pop())

    @rule(detector=st.sampled_from(["spline", "two-stream"]))
    def analyse_again(self, detector):
        analyse(self.review, detector=detector, delineator="wavelet")

    @rule(shift=st.sampled_from([-35, 0, 35, 45]), every=st.integers(1, 2))
    def analyse_differently(self, shift, every):
        before = self.review.marks.beats.rows["sample"]
        propose(self.review, self.automatic.beats.positions[::every] + shift)
        self.review.save()
        for at in self.review.marks.dismissed(rows.NOT_BEAT)["start"]:
            if not (np.abs(before - at) <= 100).any():
                assert not len(self.review.marks.beats.between(at - 50, at + 50))

    @rule()
    def reopen(self):
        self.review.close()
        before, self.review = self.review, open_review(self.recording)
        assert contents(self.review.marks) == contents(before.marks)
        assert self.review.state.history_digest() == before.state.history_digest()

    @rule()
    def export(self):
        state = self.review.state
        export_review(self.recording, state, self.folder / "out", ["hdf5"], overwrite=True)
        restored = load_review(open_recording(self.folder / "out" / "rec.h5")).state
        assert contents(restored.marks) == contents(state.marks)
        assert restored.history_digest() == state.history_digest()

    @invariant()
    def decisions_stand(self):
        assert decisions(self.review.marks) == self.done[-1]
        assert_waves_in_order(self.review.marks)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    return analyse(Review(open_recording(write_record(tmp_path_factory.mktemp("r"), seconds=10))))


@pytest.fixture
def review(analysed):
    return Review(analysed.recording, analysed.state)


def test_decisions_survive_any_sequence(tmp_path, analysed):
    limits = settings(max_examples=12, stateful_step_count=20)
    run_state_machine_as_test(lambda: Reviewing(tmp_path, analysed), settings=limits)


@pytest.mark.parametrize("moved_in_format_1", [False, True])
def test_a_moved_beat_keeps_its_label(review, moved_in_format_1):
    beat = review.marks.beats.rows[3]
    beat_edits.move_beat(review, beat["id"], beat["sample"] + 2)
    if moved_in_format_1:
        moved = review.marks.beats.rows[3:4]
        review.commit("As format 1 had it", review.marks.updated("beats", moved, labelled=False))
    propose(review, review.marks.beats.positions, "F")
    assert review.marks.beats.rows["symbol"][2:5].tolist() == ["F", beat["symbol"], "F"]


def test_a_deleted_beat_does_not_come_back_140_ms_away(review):
    samples = review.marks.beats.positions
    beat_edits.delete_beats(review, review.marks.beats.rows["id"][3:4])
    propose(review, samples + review.marks.samples(0.14))
    assert len(review.marks.beats) == len(samples) - 1


def test_the_true_beat_beside_a_deleted_one_stays(review):
    samples = review.marks.beats.positions
    false = beat_edits.add_beat(review, samples[3] + review.marks.samples(0.12))
    beat_edits.delete_beats(review, np.array([false]))
    propose(review, samples)
    assert review.marks.beats.positions.tolist() == samples.tolist()


def test_undo_leaves_no_wave_of_a_beat_that_analysis_removed(review):
    samples = review.marks.beats.positions
    waves = waves_of(review.marks, review.marks.beats.rows[3:4])
    wave_edits.delete_waves(review, waves[waves["kind"] == T])
    propose(review, np.delete(samples, 3))
    review.undo()
    assert_waves_in_order(review.marks)


def test_redo_brings_back_a_corrected_wave_with_its_beat(review):
    samples = review.marks.beats.positions
    waves = waves_of(review.marks, review.marks.beats.rows[3:4])
    complex_ = waves[waves["kind"] == QRS][:1]
    wave_edits.move_point(review, complex_, "offset", complex_["offset"] - 2)
    corrected = decisions(review.marks)
    review.undo()
    propose(review, np.delete(samples, 3))
    review.redo()
    assert decisions(review.marks) == corrected and samples[3] in review.marks.beats.positions
