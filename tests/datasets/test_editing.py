import numpy as np
import pytest

import cardiomark
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from tests.datasets.support import project_folder

WAVES = {"kind": ["P", "QRS", "T"], "lead": "V1"} | {
    "onset": [240, 290, 340],
    "peak": [255, 300, 370],
    "offset": [270, 312, 400],
}


@pytest.fixture
def recording(tmp_path):
    return project_folder(tmp_path)[0]


@pytest.fixture
def model(recording):
    with cardiomark.edit_review(recording, "model", start="blank") as review:
        review.add([300, 600, 900])
        review.add(WAVES)
        review.mark(100, 400, "ST depression", lead="V5")
        yield review


def test_a_new_review_is_analysed_and_edits_share_the_windows_log_and_undo(recording, tmp_path):
    with cardiomark.edit_review(recording) as review:
        samples = review.marks.beats["sample"]
        review.delete(samples[2])
        review.add(samples[2], "F")
        review.label(samples[4:6] + 3, ["V", "A"])
    marks = cardiomark.load_review(recording)
    assert "".join(marks.beats["symbol"][2:6]) == "FNVA" and (marks.waves["beat"] == 2).any()
    with pytest.raises(cardiomark.CardiomarkError, match="closed"):
        review.delete(samples[0])
    window = open_review(open_recording(tmp_path / "a.hea"))
    with pytest.raises(cardiomark.CardiomarkError, match="open elsewhere"):
        cardiomark.edit_review(recording).__enter__()
    assert window.undo().description == "Labelled 2 beats A, V"
    assert "".join(window.marks.beats.rows["symbol"][2:6]) == "FNNN"
    window.close()


def test_beats_waves_and_episodes_are_moved_labelled_and_deleted(model, recording):
    model.move([900, 600], [1000, 700])
    t_wave = model.marks.waves[2:]
    model.move(t_wave, onset=420, peak=450, offset=480)
    model.label(model.marks.waves[1:2], "delta wave")
    model.label(model.marks.waves[1:2], "rSR'")
    model.label(300, "Ashman")
    model.move(model.marks.episodes, stop=500)
    model.label(model.marks.episodes, "clipping")
    model.delete(model.marks.waves[:1])
    model.label_record("LVH")
    saved = cardiomark.load_review(recording, "model")
    assert saved.beats[["sample", "labels"]].tolist() == [(300, "Ashman"), (700, ""), (1000, "")]
    fields = ["kind", "lead", "onset", "offset", "labels"]
    assert saved.waves[fields].tolist() == [
        ("QRS", 1, 290, 312, "delta wave"),
        ("T", 1, 420, 480, ""),
    ]
    assert saved.morphology["morphology"][0] == "rSR′" and saved.labels == ("LVH",)
    assert saved.episodes[["start", "stop", "label", "lead"]].tolist() == [
        (100, 500, "clipping", 2)
    ]
    assert model.undo() and model.marks.labels == () and model.redo() and not model.redo()
    assert cardiomark.load_review(recording) is None


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda r: r.label([300, 450], "V"), "no beat at sample 450"),
        (lambda r: r.label([300, 600], ["V", "Ashmann"]), "did you mean 'Ashman'"),
        (lambda r: r.label([300, 600, 900], ["V", "N"]), "2 values for 3"),
        (lambda r: r.label(r.marks.beats["symbol"] == "N", "V"), "mask"),
        (lambda r: r.add([1.2]), "whole numbers"),
        (lambda r: r.add([1500, 605]), "within 100 ms of sample 605"),
        (lambda r: r.add([99999]), "no sample 99999"),
        (lambda r: r.add(WAVES | {"peak": [255, 300, 401]}), "onset < peak < offset"),
        (lambda r: r.add(WAVES | {"lead": "V9"}), "no lead 'V9'"),
        (lambda r: r.move(600, 950), "cannot reach sample 950"),
        (lambda r: r.move(r.marks.waves[:1], offset=300), "cannot reach"),
        (lambda r: r.mark(0, 50, "ST depresion"), "did you mean"),
        (lambda r: r.label_record("lvh"), "did you mean 'LVH'"),
    ],
)
def test_a_refused_edit_names_the_cause_and_changes_nothing(model, edit, cause):
    before = model.marks
    with pytest.raises(cardiomark.CardiomarkError, match=cause):
        edit(model)
    assert model.marks is before


def test_arrays_give_a_class_for_each_sample_and_a_window_for_each_beat(model, recording):
    classes = model.marks.sample_classes()
    assert classes.shape == (3, 2500) and not classes[[0, 2]].any()
    assert classes[1, [239, 240, 270, 271, 300, 400, 401]].tolist() == [0, 1, 1, 0, 2, 3, 0]
    np.testing.assert_array_equal(model.marks.sample_classes(300, 380), classes[:, 300:380])
    episodes = model.marks.sample_classes(episodes=["noise", "ST depression"])
    assert episodes.sum(axis=1).tolist() == [0, 0, 600]
    windows = model.marks.beat_windows(before_s=2, after_s=0.4)
    assert windows.shape == (3, 3, 600) and np.isnan(windows[0, :, :200]).all()
    np.testing.assert_allclose(windows[2], recording.read(400, 1000), rtol=1e-6)
