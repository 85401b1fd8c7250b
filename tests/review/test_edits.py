from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.findings.measurements import describe_span, measure_beats
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import (
    beat_edits,
    episode_edits,
    rows,
    template_waves,
    templates,
    wave_edits,
)
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings
from tests.records import analyse, assert_waves_in_order, contents, write_record


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    return analyse(Review(open_recording(write_record(tmp_path_factory.mktemp("r"), seconds=60))))


@pytest.fixture
def review(analysed):
    return Review(analysed.recording, analysed.state)


def beat(review, index):
    return review.marks.beats.rows[index : index + 1]


def wave(review, index, kind, leads=(0,)):
    waves = waves_of(review.marks, beat(review, index))
    return waves[(waves["kind"] == kind) & np.isin(waves["lead"], leads)]


def test_an_added_beat_snaps_to_the_peak_and_gets_its_waves(review):
    lost = beat(review, 4)
    beat_edits.delete_beats(review, lost["id"])
    assert not len(waves_of(review.marks, lost))
    beat_edits.add_beat(review, beat_edits.snapped(review, int(lost["sample"][0]) + 9))
    assert abs(beat(review, 4)["sample"] - lost["sample"]) <= 1
    assert beat(review, 4)["origin"] == rows.MANUAL
    assert len(wave(review, 4, QRS, (0, 1, 2))) == 3
    assert len(wave(review, 4, T)) == 1


def test_a_beat_is_not_added_on_top_of_another(review):
    with pytest.raises(EditError, match="already a beat"):
        beat_edits.add_beat(review, int(beat(review, 4)["sample"][0]) + 3)


def test_a_beat_cannot_be_moved_past_its_neighbour(review):
    moved, following = beat(review, 4), beat(review, 5)
    beat_edits.move_beat(review, moved["id"][0], 10**6)
    assert beat(review, 4)["id"] == moved["id"]
    assert beat(review, 4)["sample"] == following["sample"] - 25
    assert_waves_in_order(review.marks)


def test_a_boundary_stops_at_the_next_wave_and_at_its_own_peak(review):
    wave_edits.move_point(review, wave(review, 4, P), "offset", 10**6)
    assert wave(review, 4, P)["offset"] == wave(review, 4, QRS)["onset"]
    wave_edits.move_point(review, wave(review, 4, P), "offset", 0)
    assert wave(review, 4, P)["offset"] == wave(review, 4, P)["peak"] + 1


def test_intervals_follow_a_moved_boundary(review):
    at = int(beat(review, 4)["sample"][0])
    before = measure_beats(review.marks, at, at + 1, lead=0)["qt_ms"]
    wave_edits.move_point(review, wave(review, 4, T), "offset", wave(review, 4, T)["offset"] + 10)
    assert measure_beats(review.marks, at, at + 1, lead=0)["qt_ms"] == before + 40


def test_morphology_follows_a_boundary_unless_a_person_named_it(review):
    def label():
        peak = int(wave(review, 4, QRS)["peak"][0])
        found = describe_span(review.recording, review.marks, peak, peak + 1)
        return found.labels[found.waves["lead"] == 0][0]

    assert "s" in label().lower()
    complex_ = wave(review, 4, QRS)
    wave_edits.move_point(review, complex_, "offset", complex_["peak"] + 2)
    assert "s" not in label().lower()
    wave_edits.label_waves(review, wave(review, 4, QRS), "rsR′")
    wave_edits.move_point(review, wave(review, 4, QRS), "offset", complex_["offset"])
    assert label() == "rsR′"


def test_a_second_p_before_a_beat_is_an_unconducted_one(review):
    room = (wave(review, 3, T)["offset"][0] + wave(review, 4, P)["onset"][0]) // 2
    added = wave_edits.add_wave(review, P, int(room), [0])
    assert added["beat"] < 0
    assert_waves_in_order(review.marks)


def test_deleting_a_beat_keeps_the_rr_series_and_noise_breaks_it(review):
    beat_edits.delete_beats(review, beat(review, 4)["id"])
    assert np.isfinite(rr_intervals_s(review.marks)[1:]).all()
    at = int(beat(review, 8)["sample"][0])
    episode_edits.add_episode(review, at + 20, at + 40, "noise")
    assert np.flatnonzero(np.isnan(rr_intervals_s(review.marks))).tolist() == [0, 9]


def test_a_proposed_episode_follows_the_beats_and_stays_deleted(review):
    def pauses():
        return [episode for episode in list_episodes(review.marks) if episode.label == "pause"]

    assert not pauses()
    beat_edits.delete_beats(review, review.marks.beats.rows["id"][10:15])
    episode_edits.delete_episode(review, *pauses())
    assert not pauses()
    review.undo()
    assert len(pauses()) == 1


def test_a_template_boundary_spares_waves_set_by_hand(review):
    wave_edits.move_point(review, wave(review, 4, T), "offset", wave(review, 4, T)["offset"] - 3)
    own, other = wave(review, 4, T), wave(review, 3, T)
    (template,) = [t for t in templates.list_templates(review.marks) if own["beat"] in t.ids]
    assert other["beat"] in template.ids
    for _ in range(2):
        template_waves.shift_template_point(review, template, T, "offset", [0], 2)
    assert wave(review, 4, T)["offset"] == own["offset"]
    assert wave(review, 3, T)["offset"] == other["offset"] + 4


def test_merged_templates_split_again_by_shape(review):
    ventricular = review.marks.beats.rows["id"][review.marks.beats.rows["symbol"] == "V"]
    chosen = [t for t in templates.list_templates(review.marks) if t.symbol in "NV"]
    templates.merge_templates(review, chosen)
    merged = templates.list_templates(review.marks)[0]
    assert len(ventricular) and np.isin(ventricular, merged.ids).all() and merged.symbol == "N"
    apart = templates.propose_split(review.recording, review.marks, merged, (0, 1, 2))
    assert set(apart) == set(ventricular)


def random_edit(review, choice, place, target):
    beats, waves = review.marks.beats.rows, review.marks.waves.rows
    one, some = beats[place % len(beats)], waves[place * 7 % len(waves) :][:1]
    every = wave_edits.same_wave_in(review.marks, some, (0, 1, 2))
    near = int(some["peak"][0]) + target
    edits = [
        lambda: beat_edits.add_beat(review, near),
        lambda: beat_edits.move_beat(review, one["id"], one["sample"] + target),
        lambda: beat_edits.delete_beats(review, np.array([one["id"]])),
        lambda: beat_edits.relabel_beats(review, beats["id"][place % len(beats) :], "V"),
        lambda: wave_edits.move_point(review, some, wave_edits.POINTS[place % 3], near),
        lambda: wave_edits.move_point(review, every, wave_edits.POINTS[place % 3], near),
        lambda: wave_edits.add_wave(review, place % 3, max(near, 0), (0, 1, 2)),
        lambda: wave_edits.delete_waves(review, every),
    ]
    with suppress(EditError):
        edits[choice]()


STEPS = st.tuples(st.integers(0, 7), st.integers(0, 12), st.integers(-300, 300))


@given(st.lists(STEPS, max_size=8))
def test_any_edits_keep_order_and_undo_and_redo_exactly(analysed, steps):
    review = Review(analysed.recording, analysed.state)
    for step in steps:
        random_edit(review, *step)
        assert_waves_in_order(review.marks)
    edited = contents(review.marks)
    while review.undo():
        assert_waves_in_order(review.marks)
    assert contents(review.marks) == contents(analysed.marks)
    while review.redo():
        pass
    assert contents(review.marks) == edited


@pytest.mark.parametrize("seed", range(3))
def test_undo_and_redo_keep_order_across_a_new_analysis(review, seed):
    rng = np.random.default_rng(seed)
    for _ in range(16):
        random_edit(review, rng.integers(8), rng.integers(30), rng.integers(-200, 200))
    for replay, delineator in (
        (review.undo, "wavelet"),
        (review.redo, AnalysisSettings.delineator),
    ):
        analyse(review, detector="spline", delineator=delineator)
        assert_waves_in_order(review.marks)
        while replay():
            assert_waves_in_order(review.marks)
