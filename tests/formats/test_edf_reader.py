from datetime import datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cardiomark.app.formats.edf import reader as edf_reader
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import RecordingError
from tests.formats.builders import everything, lead_names, steps, write_edf

VALUES = steps(600, 1)[0]
ECG = (b"ECG II", b"uV", VALUES.reshape(6, 100))


@pytest.mark.parametrize("batch_bytes", [100, 5000, 1 << 20])
@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_files_read_as_edfio_reads_them(tmp_path, monkeypatch, kind, batch_bytes):
    monkeypatch.setattr(edf_reader, "_BATCH_BYTES", batch_bytes)
    signal = getattr(edfio, f"{kind}Signal")
    signals = [
        signal(steps(5000, 1)[0] / 2, 500, label="EEG C3", physical_dimension="uV"),
        signal(steps(2500, 1)[0] * 5.0, 250, label="ECG V5", physical_dimension="uV"),
        signal(np.arange(250.0), 25, label="Resp", physical_dimension="mV"),
    ]
    notes = [edfio.EdfAnnotation(1.5, None, "Schwindel ü"), edfio.EdfAnnotation(7, 2, "Walk")]
    getattr(edfio, kind)(signals, annotations=notes).write(tmp_path / "r")
    recording = open_recording(tmp_path / "r")
    assert (recording.format, recording.fs) == (f"{kind.upper()}+", 250)
    assert lead_names(recording) == ["V5"]
    assert_allclose(everything(recording)[0], signals[1].data / 1000, atol=1e-9)
    assert_allclose(recording.read(333, 1777, [0])[0], signals[0].data[666:3554:2], atol=1e-9)
    assert_allclose(recording.read(0, 2500, [2])[0, ::10], signals[2].data, atol=1e-9)
    found = recording.annotations["edf"]()
    assert (found.sample.tolist(), found.note) == ([375, 1750], ["Schwindel ü", "Walk (2 s)"])
    assert set(found.symbol) == {'"'}


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_characters_beyond_ascii_in_the_header_are_read(tmp_path, encoding):
    signal = (b"EKG", "µV".encode(encoding), ECG[2])
    patient = "P1 F 02-MAY-1951 Zoë_Müller".encode(encoding)
    recording = open_recording(write_edf(tmp_path / "r.edf", [signal], patient=patient))
    assert_allclose(everything(recording)[0], VALUES / 2000)
    assert (recording.patient["name"], recording.patient["birth_date"]) == (
        "Zoë Müller",
        "1951-05-02",
    )


def test_the_gaps_of_a_discontinuous_file_are_kept(tmp_path):
    onsets = [0.25, 1.25, 4.75, 5.75, 6.75, 9.25]
    recording = open_recording(write_edf(tmp_path / "r.edf", [ECG], onsets))
    expected = np.full(1000, np.nan)
    expected[np.r_[0:200, 450:750, 900:1000]] = VALUES / 2000
    assert_allclose(everything(recording)[0], expected)
    assert_allclose(recording.read(300, 460)[0], expected[300:460])
    assert recording.start_time == datetime(2091, 2, 3, 4, 5, 6, 250_000)
    assert recording.annotations["edf"]().sample.tolist() == [50, 150, 500, 600, 700, 950]


def test_overlapping_data_records_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="record 3 overlaps"):
        open_recording(write_edf(tmp_path / "r.edf", [ECG], [0, 1, 1.5, 2.5, 3.5, 4.5]))


@pytest.mark.parametrize(("stated", "warned"), [(9, True), (-1, False)])
def test_the_length_is_what_the_file_holds(tmp_path, stated, warned):
    recording = open_recording(write_edf(tmp_path / "r.edf", [ECG], records=stated))
    assert recording.length == 600
    assert any("truncated" in warning for warning in recording.warnings) == warned


def test_a_lead_with_no_unit_is_uncalibrated(tmp_path):
    recording = open_recording(write_edf(tmp_path / "r.edf", [(b"ECG", b"", ECG[2])]))
    assert not recording.channels[0].calibrated
    assert_array_equal(everything(recording)[0], VALUES / 2)


def test_a_file_of_annotations_alone_is_refused(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, None, "Sleep")]).write(tmp_path / "r.edf")
    with pytest.raises(RecordingError, match="no signal"):
        open_recording(tmp_path / "r.edf")
