"""From opening to export, through each kind of correction."""

import h5py
import numpy as np
from PySide6.QtWidgets import QCheckBox

from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.review.rows import MANUAL
from tests.export.support import rdann
from tests.records import contents, synthetic, write_record
from tests.ui.driver import SHIFT, click_button, type_and_enter


def export_to(folder):
    def answer(dialog):
        for name in ("wfdb", "hdf5", "csv"):
            dialog.findChild(QCheckBox, name).setChecked(True)
        type_and_enter(str(folder))(dialog)

    return answer


def test_corrections_by_mouse_reach_both_exports_and_come_back(empty, tmp_path):
    app, out = empty, tmp_path / "out"
    app.answering("Ctrl+O", type_and_enter(str(write_record(tmp_path / "in", seconds=60))))
    app.analysed()
    at = app.beats["sample"].tolist()
    assert len(at) == len(synthetic(60).beats)

    app.click(app.on_band(at[2]))
    app.press("F")
    app.click(app.on_band(at[6]))
    app.press("Del")
    assert at[6] not in app.beats["sample"]
    app.double_click(app.on_trace(at[6] + 8))
    assert abs(app.beats["sample"][6] - at[6]) <= 1 and app.beats["origin"][6] == MANUAL
    app.drag(app.on_band(at[7]), app.on_band(at[7] + 10), held=SHIFT)
    assert abs(app.beats["sample"][7] - at[7] - 10) <= 1

    end = int(app.wave(3, T)["offset"][0])
    app.drag(app.on_trace(end), app.on_trace(end + 15), held=SHIFT)
    assert np.abs(app.wave(3, T, (0, 1, 2))["offset"] - end - 15).max() <= 1
    onset, others = int(app.wave(1, P)["onset"][0]), app.wave(1, P, (1, 2))
    app.drag(app.on_trace(onset), app.on_trace(onset - 15))
    assert abs(app.wave(1, P)["onset"][0] - onset + 15) <= 1
    assert app.wave(1, P, (1, 2)).tobytes() == others.tobytes()
    app.click(app.on_trace(app.wave(4, T)["peak"][0]))
    app.press("Del")
    assert not len(app.wave(4, T))
    app.click(app.on_band(at[1]))
    app.answering("M", type_and_enter("rsR'"))
    app.answering("O", type_and_enter("<b>look</b> & see"))
    app.drag(app.on_band(at[8], "episodes"), app.on_band(at[9], "episodes"))
    app.answering("U", type_and_enter("atrial flutter"))

    app.answering("Ctrl+E", export_to(out))
    assert "Exported" in app.window.notices.text("export")
    marks, beats = app.session.marks, app.beats
    written = rdann(out / "rec.qrs")
    assert [row[:2] for row in written if row[1] not in '+~"'] == beats[
        ["sample", "symbol"]
    ].tolist()
    assert {"<b>look</b> & see", "(AFL"} <= {row[5] for row in written}
    waves = rdann(out / "rec.wave")
    on_screen = marks.waves.rows[["offset", "lead"]].tolist()
    assert sorted((row[0], row[3]) for row in waves if row[1] == ")") == sorted(on_screen)
    with h5py.File(out / "rec.h5") as file:
        assert file["beats"]["sample"].tolist() == beats["sample"].tolist()
        assert file["waves"]["onset"].tolist() == marks.waves.rows["onset"].tolist()
    for name in ("rec.h5", "rec.hea"):
        app.open(out / name)
        assert contents(app.session.marks) == contents(marks)


def test_every_correction_can_be_made_by_keyboard_alone(app):
    at = app.beats["sample"].tolist()
    before = contents(app.session.marks)
    app.press("Right", "Shift+A")
    assert app.beats["symbol"][2] == "a" and app.session.selection.focus == app.beats["id"][3]
    app.press("Alt+Right", "Alt+Right")
    assert app.beats["sample"][3] == at[3] + 2
    app.press("Right", "Del", "Ctrl+Right", "I")
    assert abs(app.beats["sample"][4] - at[4]) <= 1 and app.beats["origin"][4] == MANUAL

    onsets = app.wave(4, QRS, (0, 1, 2))["onset"]
    app.press(".", ".", ".", ".", "Alt+Left", "Alt+Shift+Left")
    assert (onsets - app.wave(4, QRS, (0, 1, 2))["onset"]).tolist() == [2, 1, 1]
    app.press("Down", ",", ",", "Shift+Del")
    assert not len(app.wave(4, P, (0, 1, 2)))
    app.press("Del")
    assert len(app.beats) == len(at)
    app.press("Shift+P")
    assert len(app.wave(4, P, (0, 1, 2))) == 3

    app.press("Right", "Shift+Right", "Shift+Right")
    app.answering("U", type_and_enter("noise"))
    app.press("Alt+Right")
    (episode,) = app.session.marks.episodes.rows
    assert (episode["start"], episode["stop"]) == (at[5], at[7] + 11)

    edited = contents(app.session.marks)
    app.press(*["Ctrl+Z"] * 20)
    assert contents(app.session.marks) == before
    app.press(*["Ctrl+Shift+Z"] * 20)
    assert contents(app.session.marks) == edited


def test_an_export_replaces_files_only_after_asking(app, tmp_path):
    app.answering("Ctrl+E", export_to(tmp_path / "out"))
    app.press("V")
    app.answering("Ctrl+E", export_to(tmp_path / "out"), lambda box: click_button(box, "Cancel"))
    assert rdann(tmp_path / "out/rec.qrs")[1][1] == "N"
    app.answering("Ctrl+E", export_to(tmp_path / "out"), lambda box: click_button(box, "Replace"))
    assert rdann(tmp_path / "out/rec.qrs")[1][1] == "V"


def test_the_report_is_written_from_the_window(app, tmp_path):
    app.answering("Ctrl+P", type_and_enter(str(tmp_path / "report")))
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
