from dataclasses import replace
from multiprocessing import active_children

import numpy as np
import pytest

from cardiomark.algorithms.matching import match_marks
from cardiomark.algorithms.waves import P, T
from cardiomark.app.analysis import beat_shapes, chunks, excerpts
from cardiomark.app.analysis import job as job_module
from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.analysis.job import AnalysisJob, finish_analysis, plan_analysis
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.review import beat_edits, episode_edits, rows, wave_edits
from cardiomark.app.review.edit import waves_of
from cardiomark.app.review.episodes import stored_episodes
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import AnalysisSettings, Span
from tests.records import analyse, assert_waves_in_order, synthetic, write_record, write_signal

SECONDS = 100


@pytest.fixture
def recording(tmp_path):
    return open_recording(write_record(tmp_path, seconds=SECONDS))


@pytest.fixture
def short_chunks(monkeypatch):
    monkeypatch.setattr(excerpts, "_LONGEST_CHUNK_MINUTES", 1)


def test_analysis_finds_the_beats_and_their_waves(recording):
    marks, truth = analyse(Review(recording)).marks, synthetic(SECONDS)
    found, _ = match_marks(truth.beats, marks.beats.positions, 5)
    assert len(found) == len(truth.beats) == len(marks.beats)
    assert (marks.beats.rows["symbol"] == "V").tolist() == (truth.symbols == "V").tolist()
    assert len(marks.waves) > 0.9 * len(truth.waves)


def test_the_beats_do_not_depend_on_where_chunks_are_cut(recording, request):
    whole = analyse(Review(recording)).marks
    request.getfixturevalue("short_chunks")
    cut = analyse(Review(recording)).marks
    assert cut.beats.positions.tolist() == whole.beats.positions.tolist()
    assert cut.beats.rows["symbol"].tolist() == whole.beats.rows["symbol"].tolist()
    assert len(cut.waves) == pytest.approx(len(whole.waves), rel=0.01)
    assert_waves_in_order(cut)


def test_each_chunk_is_read_once_and_a_long_recordings_shapes_again(recording, monkeypatch):
    reads = []

    def counting(*window):
        reads.append(window)
        return recording.reader(*window)

    review = Review(replace(recording, reader=counting))
    reads.clear()
    kept = analyse(review).marks.beats.rows
    assert sum(stop - start for start, stop, _ in reads) < 1.5 * recording.length
    monkeypatch.setattr(beat_shapes, "_MOST_LEAD_SECONDS_KEPT", 0)
    again, columns = analyse(Review(recording)).marks.beats.rows, ["sample", "symbol", "cluster"]
    assert again[columns].tolist() == kept[columns].tolist()
    np.testing.assert_allclose(again["label_confidence"], kept["label_confidence"], atol=1e-3)


@pytest.mark.parametrize(
    ("seconds", "touching", "expected"),
    [
        (5, None, [(0, 5)]),
        (125, None, [(0, 60), (60, 125)]),
        (125, (122, 123), [(60, 125)]),
        (140, (60, 121), [(60, 120), (120, 140)]),
    ],
)
def test_a_short_remainder_joins_the_last_chunk(
    recording, short_chunks, seconds, touching, expected
):
    whole = replace(recording, length=250 * seconds)
    span = Span(0, whole.length, AnalysisSettings())
    found = excerpts.cut_in_chunks(whole, span, touching and tuple(250 * at for at in touching))
    assert [(chunk.start / 250, chunk.stop / 250) for chunk in found] == expected


def test_a_gap_across_chunks_is_one_episode_without_beats(recording, short_chunks):
    def holed(start, stop, channels):
        values = recording.reader(start, stop, channels)
        values[:, max(9000 - start, 0) : max(17000 - start, 0)] = np.nan
        return values

    marks = analyse(Review(replace(recording, reader=holed))).marks
    assert [(e.start, e.stop) for e in list_episodes(marks) if e.label == "gap"] == [(9000, 17000)]
    assert not len(marks.beats.between(9000, 17000))


def test_a_new_analysis_keeps_every_decision(recording):
    review = analyse(Review(recording))
    beats = review.marks.beats.rows

    def wave(index, kind):
        waves = waves_of(review.marks, beats[index : index + 1])
        return waves[(waves["kind"] == kind) & (waves["lead"] == 0)]

    beat_edits.delete_beats(review, beats["id"][2:3])
    beat_edits.relabel_beats(review, beats["id"][4:5], "F")
    beat_edits.move_beat(review, beats["id"][6], beats["sample"][6] + 60)
    beat_edits.add_beat(review, int(beats["sample"][8]) + 110, "V")
    beat_edits.accept_beats(review, beats["id"][12:13])
    wave_edits.move_point(review, wave(14, T), "offset", wave(14, T)["offset"] + 4)
    wave_edits.delete_waves(review, wave(1, P))
    episode_edits.add_episode(review, 100, 900, "atrial flutter")
    decided, accepted, moved = review.marks.beats.rows, wave(12, T), wave(14, T)
    analyse(review, detector="two-stream", delineator="wavelet")
    now, columns = review.marks.beats.rows, ["id", "sample", "symbol", "origin"]
    assert now["id"].tolist() == decided["id"].tolist()
    assert now[now["reviewed"]][columns].tolist() == decided[decided["reviewed"]][columns].tolist()
    assert wave(12, T).tobytes() == accepted.tobytes() and wave(14, T).tobytes() == moved.tobytes()
    assert not len(wave(1, P))
    assert "atrial flutter" in [episode.label for episode in list_episodes(review.marks)]
    assert_waves_in_order(review.marks)


def test_an_edit_made_while_its_chunk_is_computed_wins(recording):
    review = Review(recording)
    plan_analysis(review, AnalysisSettings())
    result = chunks.analyse_chunk(recording, review.marks, review.state.coverage.spans[0])
    at = int(synthetic(SECONDS).beats[3]) + 4
    beat_edits.add_beat(review, at, "F")
    marks = chunks.merge_chunk(review.state, result).marks
    assert marks.beats.between(at - 30, at + 30)[["sample", "symbol"]].tolist() == [(at, "F")]
    assert_waves_in_order(marks)


def test_undoing_an_edit_from_before_classification_keeps_the_class(recording):
    review = Review(recording)
    plan_analysis(review, AnalysisSettings())
    job = AnalysisJob(review, workers=1)
    job.advance(None)
    job.cancel()
    assert review.marks.beats.rows["symbol"][1] == rows.UNCLASSIFIED
    beat_edits.relabel_beats(review, review.marks.beats.rows["id"][1:2], "F")
    finish_analysis(review)
    assert review.marks.beats.rows["symbol"][1] == "F"
    review.undo()
    assert review.marks.beats.rows["symbol"][1] == "N"


def test_the_wanted_page_comes_first_and_a_reopening_does_the_rest(recording, short_chunks):
    review = open_review(recording)
    plan_analysis(review, AnalysisSettings())
    job = AnalysisJob(review, workers=1)
    job.prefer(18000, 20000)
    job.advance(None)
    job.cancel()
    review.save(), review.close()
    assert len(review.marks.beats.between(18000, 20000)) and not len(
        review.marks.beats.between(0, 9000)
    )
    again = open_review(recording)
    finish_analysis(again)
    again.close()
    assert len(again.marks.beats) == len(synthetic(SECONDS).beats)


def test_a_selection_is_analysed_with_settings_of_its_own(recording):
    review = analyse(Review(recording))
    before = review.marks.beats.positions
    analyse(review, (5000, 9000), detector="spline", parameters={"threshold": 1e9})
    outside = before[(before < 5000) | (before >= 9000)]
    assert review.marks.beats.positions.tolist() == outside.tolist()
    detectors = [review.state.coverage.settings_at(at).detector for at in (0, 6000, 9000)]
    assert detectors == ["adaptive", "spline", "adaptive"]


def test_a_recording_that_cannot_be_analysed_says_why(recording):
    with pytest.raises(AnalysisError, match="100 Hz"):
        analyse(Review(replace(recording, fs=50.0)))
    others = tuple(replace(channel, is_ecg=False) for channel in recording.channels)
    with pytest.raises(AnalysisError, match="--leads"):
        analyse(Review(replace(recording, channels=others)))


def test_p_waves_in_ventricular_standstill_are_not_beats(tmp_path):
    ecg = synthetic(60)
    signal, (start, stop) = ecg.signal.copy(), ecg.beats[[20, 45]] + 112
    phase_s = np.arange(stop - start) / ecg.fs % 0.8 - 0.4
    signal[:, start:stop] = np.linspace(signal[:, start], signal[:, stop], stop - start, axis=1)
    signal[:, start:stop] += 0.15 * np.exp(-0.5 * (phase_s / 0.025) ** 2)
    signal[:, start:stop] += np.random.default_rng(0).normal(0, 0.008, (3, stop - start))
    header = write_signal(tmp_path, "standstill", signal, ecg.fs, ecg.lead_names)
    marks = analyse(Review(open_recording(header))).marks
    assert not len(marks.beats.between(start, stop))
    assert "asystole" in [episode.label for episode in stored_episodes(marks)]


def test_a_watched_analysis_labels_each_chunk_before_the_end(tmp_path, short_chunks):
    review = Review(open_recording(write_record(tmp_path, seconds=130)))
    plan_analysis(review, AnalysisSettings(delineator="none"))
    job = AnalysisJob(review, workers=1)
    job.prefer(0, 2500)
    while review.state.coverage.pending_in(0, 2500):
        job.advance(None)
    job.cancel()
    assert not review.state.coverage.classified
    assert review.marks.beats.rows["symbol"][:60].tolist() == synthetic(130).symbols[:60].tolist()


def test_processes_give_what_a_thread_does_and_keep_a_persons_work(
    tmp_path, monkeypatch, short_chunks
):
    monkeypatch.setattr(job_module, "_CHUNKS_WORTH_PROCESSES", 2)
    header, results = write_record(tmp_path, seconds=130), []
    for workers in (1, 2):
        review = Review(open_recording(header))
        beat_edits.add_beat(review, int(synthetic(130).beats[71]) + 110)
        plan_analysis(review, AnalysisSettings())
        if workers > 1:  # so that only another process can do the work
            monkeypatch.setattr(job_module, "analyse_chunk", None)
        finish_analysis(review, workers)
        beats, waves = review.marks.beats.rows, review.marks.waves.rows
        results.append((beats[["sample", "symbol"]].tolist(), sorted(waves["offset"].tolist())))
    assert results[0] == results[1] and len(beats) == len(synthetic(130).beats) + 1


def test_a_process_that_dies_stops_the_analysis_with_a_message(tmp_path, monkeypatch, short_chunks):
    monkeypatch.setattr(job_module, "_CHUNKS_WORTH_PROCESSES", 2)
    review, others = Review(open_recording(write_record(tmp_path, seconds=130))), active_children()
    plan_analysis(review, AnalysisSettings())

    def kill_helpers(share):
        for process in set(active_children()) - set(others):
            process.kill()

    with pytest.raises(AnalysisError, match="died"):
        finish_analysis(review, 2, kill_helpers)
    finish_analysis(review, 1)
    assert len(review.marks.beats) == len(synthetic(130).beats)
