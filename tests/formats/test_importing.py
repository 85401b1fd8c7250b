from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.analysis.job import finish_analysis, plan_analysis
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from cardiomark.app.formats.wfdb.importer import import_annotations
from cardiomark.app.recording.model import AnnotationSet
from cardiomark.app.review import beat_edits, episode_edits, rows, wave_edits
from cardiomark.app.review.episodes import broken_intervals
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings
from tests.databases import public_data
from tests.export.support import FIELDS, analysed_review, blank_review, exported, rdann


def mark(sample, symbol, subtype=0, chan=0, num=0, note=""):
    return sample, symbol, subtype, chan, num, note


def spelt(symbols, first, step=10, chan=0):
    return [mark(first + step * index, symbol, chan=chan) for index, symbol in enumerate(symbols)]


def importing(review, marks, name="atr"):
    *columns, notes = zip(*marks, strict=True)
    found = AnnotationSet(*map(np.array, columns), list(notes))
    review.recording = replace(review.recording, annotations={name: lambda: found})
    import_annotations(review, name)
    return review


def rows_of(found):
    return list(zip(*(getattr(found, field).tolist() for field in FIELDS), found.note, strict=True))


def written(review, folder, suffix):
    exported(review, folder, name="r", overwrite=True)
    return rows_of(read_annotations(folder / f"r.{suffix}", review.recording.fs))


REFERENCE = [
    mark(10, "+", note="(N"),
    mark(200, "N"),
    mark(400, "V", subtype=3, chan=1, num=-2, note="odd"),
    mark(400, "+", note="(AFIB"),
    mark(500, "~", subtype=3),
    mark(600, "N"),
    mark(700, "~", subtype=-1),
    mark(750, "~"),
    mark(800, "N"),
    mark(900, "|", subtype=1),
    mark(1000, "+", note="(SAB"),
    mark(1100, '"', note="MISSB"),
    mark(1200, "z"),
]
WAVES = [
    *spelt("(p)(N)t)u)", 100),
    mark(400, "(", num=1, note="Q"),
    mark(410, "A", subtype=2, num=4),
    mark(420, ")", subtype=1, num=1),
    *spelt("(tt)", 440),
    *spelt("(p)", 600),
    *spelt("(p)(N", 700),
]


def test_a_set_becomes_beats_episodes_and_notes():
    marks = importing(blank_review(), REFERENCE).marks
    beats = marks.beats.rows
    assert beats[["sample", "symbol"]].tolist() == [(200, "N"), (400, "V"), (600, "N"), (800, "N")]
    assert (beats["labelled"] & (beats["origin"] == rows.IMPORTED)).all()
    assert [(e.start, e.stop, e.label, e.lead) for e in list_episodes(marks)] == [
        (10, 400, "normal rhythm", -1),
        (400, 1000, "atrial fibrillation", -1),
        (500, 700, "noise", 0),
        (500, 700, "noise", 1),
        (700, 750, "noise", -1),
        (750, 15000, "clean", -1),
        (1000, 15000, "(SAB", -1),
    ]
    assert marks.notes.rows["symbol"].tolist() == ["|", '"', "z"]


def test_only_unreadable_signal_breaks_the_rr_series():
    marks = importing(blank_review(), REFERENCE).marks
    assert broken_intervals(marks).tolist() == [True, False, False, True]


def test_a_correction_changes_only_its_own_mark(tmp_path):
    review = importing(blank_review(), REFERENCE)
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][1:2], "F")
    episode_edits.delete_episode(review, list_episodes(review.marks)[2])
    wanted = list(REFERENCE)
    wanted[2] = mark(400, "F", subtype=3, chan=1, num=-2, note="odd")
    wanted[4] = mark(500, "~", subtype=2)
    exported(review, tmp_path)
    assert rdann(tmp_path / "r.qrs") == wanted


MARKS = st.lists(
    st.builds(
        mark,
        st.sampled_from([1, 2, 300, 301, 900, 14_999, 15_000, 20_000]),
        st.sampled_from('NV++~~"|[z'),
        st.sampled_from([0, 1, 3, 0x30, 0x44, -1]),
        st.integers(0, 2),
        st.integers(-1, 1),
        st.sampled_from(["", "(N", "(AFIB", "(XY", "gap", "noise in 1", "text"]),
    ),
    min_size=1,
    max_size=12,
).map(lambda marks: sorted(marks, key=lambda row: row[0]))


@settings(max_examples=15)
@given(MARKS)
def test_any_untouched_set_of_beats_and_events_exports_unchanged(tmp_path_factory, marks):
    assert written(importing(blank_review(), marks), tmp_path_factory.mktemp("out"), "qrs") == marks


@settings(max_examples=15)
@given(st.lists(st.tuples(st.sampled_from([1, 10, 200]), st.sampled_from("(())ptuN")), max_size=25))
def test_any_untouched_set_of_waves_exports_unchanged(tmp_path_factory, steps):
    samples = np.cumsum([1] + [step for step, _ in steps]).tolist()
    symbols = ["(", *(symbol for _, symbol in steps)]
    marks = [
        mark(at, s, at % 2, 0, at % 3, "Q" * (at % 2))
        for at, s in zip(samples, symbols, strict=True)
    ]
    assert (
        written(importing(blank_review(), marks), tmp_path_factory.mktemp("out"), "wave") == marks
    )


def test_brackets_that_share_a_sample_keep_their_order(tmp_path):
    samples = [100, 110, 120, 120, 120, 140, 140, 160, 160, 160, 170, 180]
    marks = [mark(at, symbol) for at, symbol in zip(samples, "(p)(N)(t)(u)", strict=True)]
    assert written(importing(blank_review(), marks), tmp_path, "wave") == marks


def test_waves_are_tied_to_their_beats_and_missing_boundaries_are_known(tmp_path):
    review = importing(blank_review(), WAVES, "q1c")
    first, second, third = review.marks.beats.rows["id"]
    waves = review.marks.waves.rows
    assert waves["kind"].tolist() == [P, QRS, T, QRS, T, P, P, QRS]
    assert np.maximum(waves["beat"], 0).tolist() == [first] * 3 + [second] * 2 + [0, third, third]
    assert waves["unmarked"].tolist() == [0, 0, 1, 0, 2, 0, 0, 2]
    assert written(review, tmp_path, "wave") == WAVES


def test_the_note_of_a_boundary_survives_moving_the_boundary(tmp_path):
    review = importing(blank_review(), WAVES, "q1c")
    wave_edits.move_point(review, review.marks.waves.rows[3:4], "onset", 395)
    assert mark(395, "(", num=1) in written(review, tmp_path, "wave")
    assert mark(400, '"', note="Q") in rdann(tmp_path / "r.qrs")


def test_the_qrs_peaks_of_several_leads_make_one_beat():
    marks = [*spelt("(N)", 100), *spelt("(N)", 108, chan=1), *spelt("(V)", 300, chan=1)]
    found = importing(blank_review(), sorted(marks), "per-lead").marks
    assert found.beats.rows[["sample", "symbol"]].tolist() == [(110, "N"), (310, "V")]
    assert found.waves.rows["beat"].tolist() == found.beats.rows["id"][[0, 0, 1]].tolist()


def test_importing_replaces_the_automatic_marks_in_one_undo_step():
    review = analysed_review()
    before = review.marks
    importing(review, REFERENCE)
    assert (len(review.marks.beats), len(review.marks.waves)) == (4, 0)
    review.undo()
    for name in ("beats", "waves", "episodes", "notes", "near_misses"):
        assert review.marks.table(name).rows.tobytes() == before.table(name).rows.tobytes()


def test_what_a_person_did_is_kept():
    review = analysed_review()
    beats, waves = review.marks.beats.rows[:4], review.marks.waves.rows
    beat_edits.relabel_beats(review, beats["id"][:1], "F")
    beat_edits.delete_beats(review, beats["id"][1:2])
    wave_edits.label_waves(review, waves[waves["beat"] == beats["id"][2]][:1], "mine")
    episode_edits.add_episode(review, 50, 90, "noise")
    episode_edits.add_note(review, 7, "mine")
    marks = importing(review, [mark(int(sample) + 2, "L") for sample in beats["sample"]]).marks
    assert marks.beats.rows["symbol"].tolist() == ["F", beats["symbol"][2], "L"]
    assert "mine" in [marks.texts[label] for label in marks.waves.rows["label"]]
    assert (len(marks.episodes), len(marks.notes)) == (1, 1)


def test_importing_again_neither_doubles_a_mark_nor_undoes_a_deletion(tmp_path):
    review = importing(analysed_review(), REFERENCE)
    beat_edits.delete_beats(review, review.marks.beats.rows["id"][-1:])
    beat_edits.accept_beats(review, review.marks.beats.rows["id"][:1])
    episode_edits.accept_episode(review, list_episodes(review.marks)[0])
    episode_edits.delete_episode(review, list_episodes(review.marks)[1])
    before = written(review, tmp_path, "qrs")
    import_annotations(review, "atr")
    assert written(review, tmp_path, "qrs") == before


def test_importing_waves_again_keeps_the_corrections(tmp_path):
    review = importing(blank_review(), WAVES)
    wave_edits.move_point(review, review.marks.waves.rows[:1], "onset", 95)
    wave_edits.delete_waves(review, review.marks.waves.rows[2:3])
    beat_edits.delete_beats(review, review.marks.beats.rows["id"][-1:])
    before = written(review, tmp_path, "wave")
    import_annotations(review, "atr")
    assert written(review, tmp_path, "wave") == before


def test_analysis_adds_waves_and_clusters_but_changes_no_imported_mark(tmp_path):
    source = analysed_review()
    marks = [mark(int(sample), "L", subtype=1) for sample in source.marks.beats.positions[2:]]
    review = Review(source.recording)
    plan_analysis(review, AnalysisSettings(delineator="wavelet"))
    importing(review, marks)
    assert review.state.coverage.settings_at(0).detector == NONE
    finish_analysis(review, workers=1)
    assert len(review.marks.waves) >= 2 * len(marks)
    assert (review.marks.beats.rows["cluster"] != rows.NO_CLUSTER).any()
    assert written(review, tmp_path, "qrs") == marks


def test_analysis_adds_no_waves_to_a_set_that_has_its_own(tmp_path):
    review = importing(Review(analysed_review().recording), WAVES)
    finish_analysis(review, workers=1)
    assert written(review, tmp_path, "wave") == WAVES


@pytest.mark.parametrize(("name", "table"), [("fqrs", "fetal"), ("events", "notes")])
def test_fetal_beats_and_plain_notes_leave_the_analysis_alone(name, table):
    review = analysed_review()
    before = review.state
    importing(review, [mark(50, "N" if name == "fqrs" else '"', note="x")], name)
    assert review.marks.table(table).positions.tolist() == [50]
    assert (review.marks.beats, review.state.coverage) == (before.marks.beats, before.coverage)


def test_a_long_symbol_is_kept_in_a_comment():
    marks = importing(blank_review(), [mark(5, "[45]", note="own")]).marks
    assert marks.texts[marks.notes.rows["note"][0]] == "[45] own"


def test_an_unknown_set_and_a_read_only_review_are_refused():
    review = blank_review()
    before, review.read_only = review.state, True
    with pytest.raises(EditError, match="no annotation set 'atr'"):
        import_annotations(review, "atr")
    with pytest.raises(EditError, match="read-only"):
        importing(review, REFERENCE)
    assert review.state is before


@pytest.mark.parametrize(
    ("database", "every", "name", "suffix"),
    [
        ("mitdb", 1, "atr", "qrs"),
        ("qtdb", 6, "q1c", "wave"),
        ("ludb", 14, "per-lead", "wave"),
        ("cinc2013a", 20, "fqrs", "fqrs"),
    ],
)
def test_untouched_public_annotations_export_unchanged(tmp_path, database, every, name, suffix):
    headers = sorted(public_data("data", database).glob("*.hea"))[::every]
    assert headers
    for header in headers:
        review = Review(open_recording(header))
        import_annotations(review, name)
        wanted = rows_of(review.recording.annotations[name]())
        assert written(review, tmp_path, suffix) == wanted, header.name
    if name != "per-lead":
        assert rdann(tmp_path / f"r.{suffix}") == rdann(header.with_suffix(f".{name}"))
