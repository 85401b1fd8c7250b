"""EDF+ exports, as EDFlib reads them: it shares no code with edfio, and refuses any fault."""

from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose

from cardiomark.app.formats.edf.writer import EdfWriter
from cardiomark.app.formats.export.errors import ExportError
from cardiomark.app.formats.export.interface import Source
from cardiomark.app.formats.export.quantisation import survey_steps
from cardiomark.app.formats.export.review import export_review
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.wfdb.annotation_reader import make_annotations
from cardiomark.app.formats.wfdb.importer import with_imported
from cardiomark.app.formats.wfdb.read_back import check_read_back
from cardiomark.app.recording.model import Channel, PatientEvent, array_reader
from cardiomark.app.review.review import Review
from tests.formats.builders import everything, lead_names, steps, write_wfdb

BEATS = [100, 350, 600, 850, 1100]


@pytest.fixture
def recording(tmp_path):
    return open_recording(write_wfdb(tmp_path, values=steps(1300)))


def marked(recording, note="Schwindel, 眩暈\tstanding"):
    found = make_annotations([50, *BEATS, 1200], list('+NNVNN"'), ["(AFIB", *[""] * 5, note])
    state = Review(recording, None, read_only=True).state
    return replace(state, marks=with_imported(state.marks, recording, found, name="atr"))


def export(recording, folder, **more):
    whole = recording.read(0, recording.length, range(len(recording.channels)))
    found = survey_steps(recording.channels, [whole])
    writer = EdfWriter(
        Source(recording, marked(recording, **more), found, folder / "out"), ExitStack()
    )
    for block in np.array_split(whole, 3, axis=1):
        writer.add_samples(block)
    return str(folder / "out.edf"), writer.finish(None)


@pytest.mark.parametrize("fs", [250, 513.625, 128.5])
def test_an_independent_reader_finds_the_samples_beats_episodes_and_notes(recording, tmp_path, fs):
    recording = replace(
        recording,
        fs=fs,
        patient={"name": "Zoë Lee", "sex": "female", "birth_date": "1951-05-02"},
        events=lambda: (PatientEvent(700, "Button"),),
    )
    path, notices = export(recording, tmp_path)
    with pyedflib.EdfReader(path) as file:
        assert (file.getSignalLabels(), notices) == (["ECG MLII", "ECG V5"], [])
        assert (file.getSampleFrequency(0), file.getPhysicalDimension(0)) == (fs, "uV")
        assert_allclose(file.readSignal(1)[:1300], steps(1300)[1] * 5, atol=1e-9)
        assert (file.getPatientName(), file.getSex()) == ("Zoe Lee", "Female")
        assert file.getStartdatetime() == datetime(2020, 1, 2, 10, 20, 30)
        onsets, durations, texts = file.readAnnotations()
    found = {(round(at * fs), text) for at, text in zip(onsets, texts, strict=True)}
    assert found >= {*zip(BEATS, "NNVNN", strict=True), (700, "Button"), (1300, "gap")}
    assert (1200, "Schwindel, 眩暈 standing") in found
    assert durations[list(texts).index("atrial fibrillation")] * fs == pytest.approx(1250)


def test_an_export_opens_again_with_its_beats_as_beats_and_its_notes_as_events(recording, tmp_path):
    again = open_recording(export(recording, tmp_path, note="Dizzy")[0])
    assert lead_names(again) == ["MLII", "V5"]
    assert_allclose(again.read(0, 1300), everything(recording), atol=1e-12)
    found = again.annotations["edf"]()
    assert found.sample[found.symbol != '"'].tolist() == BEATS
    assert again.events() == (PatientEvent(1200, "Dizzy"),)


def test_whatever_edf_cannot_hold_is_said(recording, tmp_path):
    signal = np.random.default_rng(0).normal(size=(3, 1300)) * [[1], [0], [1e-2]]
    signal[0, 400:500] = np.nan
    channels = (Channel("Отведение", ""), Channel("II", ""), Channel("Resp", "", "Ω", is_ecg=False))
    odd = replace(
        recording,
        fs=599.88,
        channels=channels,
        reader=array_reader(signal),
        start_time=datetime(1970, 1, 1),
    )
    path, notices = export(odd, tmp_path, note="x" * 600)
    for words in ("599.875 Hz", "rounded to 16 bits", "flat lines", "year 1970", "shortened"):
        assert words in " ".join(notices)
    with pyedflib.EdfReader(path) as file:
        signal[0, 400:500] = signal[0, 399]
        read = [file.readSignal(index)[:1300] for index in range(3)]
    assert_allclose(read, signal * [[1000], [1000], [1]], atol=0.1)
    assert_allclose(read[2], signal[2], atol=1e-5)


def test_a_wfdb_export_is_checked_against_what_the_wfdb_package_reads(recording, tmp_path):
    state, out = marked(recording), tmp_path / "out"
    export_review(recording, state, out, ["wfdb"])
    check_read_back(out / "r.hea", recording, state.marks)
    (out / "r.qrs").write_bytes(b"\x64\x04\0\0")
    (out / "r.dat").write_bytes((out / "r.dat").read_bytes()[::-1])
    with pytest.raises(ExportError, match=r"samples differ.*4 beats"):
        check_read_back(out / "r.hea", recording, state.marks)
