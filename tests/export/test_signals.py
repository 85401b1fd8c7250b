import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import Channel, RecordingError
from cardiomark.app.review.review import Review
from tests.databases import public_data
from tests.export.support import analysed_review, exported, rdrecord, recording_of, whole_signal

BOTH = ("wfdb", "hdf5")
RAMP = np.arange(-300.0, 300.0)
FULL_RANGE = np.array([-32768.0, 32767.0, 0.0, 1.0])
STORED = {
    "stated gain": (RAMP / 200, {"gain": 200.0, "baseline": 1024.0}, "16"),
    "negative gain": (RAMP / -200, {"gain": -200.0}, "16"),
    "decimals without a gain": (RAMP / 1000, {}, "16"),
    "the value that means missing": (FULL_RANGE / 1000, {"gain": 1000.0}, "32"),
    "zero between steps": ((RAMP + 0.5) / 3276.75, {"gain": 3276.75, "baseline": -0.5}, "16"),
    "24 bits": (RAMP * 27_961 / 32_000, {"gain": 32_000.0}, "32"),
    "all missing": (RAMP * np.nan, {}, "16"),
    "a gap": (np.where(RAMP > 100, np.nan, RAMP / 200), {"gain": 200.0}, "16"),
    "one sample": (np.array([0.25]), {}, "16"),
}


@pytest.mark.parametrize("case", STORED)
def test_samples_are_unchanged(tmp_path, case):
    values, scale, storage = STORED[case]
    result = exported(Review(recording_of(values, [Channel("II", "II", **scale)])), tmp_path, BOTH)
    record = rdrecord(tmp_path / "r.hea")
    assert (record.fmt, result.notices) == ([storage], ())
    np.testing.assert_array_equal(record.p_signal[:, 0], values)
    for name in ("r.hea", "r.h5"):
        reopened = open_recording(tmp_path / name)
        np.testing.assert_array_equal(whole_signal(reopened)[0], values)
        assert reopened.verify() == ()


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("gain", [None, 200.0])
def test_values_on_no_grid_are_exact_in_hdf5_and_reported_as_rounded_in_wfdb(tmp_path, size, gain):
    values = (size * np.random.default_rng(0).normal(size=500)).astype(np.float32)
    result = exported(
        Review(recording_of(values, [Channel("II", "II", gain=gain)])), tmp_path, BOTH
    )
    np.testing.assert_array_equal(whole_signal(open_recording(tmp_path / "r.h5"))[0], values)
    error = np.abs(rdrecord(tmp_path / "r.hea").p_signal[:, 0] - values).max()
    assert error <= 3e-9 * np.abs(values).max()
    assert "II had to be rounded" in result.notices[0]


def test_a_finer_decimal_late_in_a_long_signal_is_kept(tmp_path):
    values = np.append(np.ones(600_000), 0.12345)
    exported(Review(recording_of(values)), tmp_path)
    reopened = open_recording(tmp_path / "r.hea")
    np.testing.assert_array_equal(whole_signal(reopened)[0], values)
    assert reopened.verify() == ()


def test_every_channel_keeps_its_place_its_unit_and_its_kind(tmp_path):
    channels = (
        Channel("Temp\n1", "temp", "°C", is_ecg=False, gain=1.0),
        Channel("II", "ii", gain=1.0),
        Channel("II", "II", "adu", calibrated=False, derived=True, gain=1.0),
        Channel("ЭКГ", "ЭКГ", gain=1.0),
        Channel("EEG Fz", "EEG Fz", "µV", is_ecg=False, gain=1.0),
    )
    signal = RAMP + np.arange(5)[:, None]
    result = exported(Review(recording_of(signal, channels, fs=513.625)), tmp_path, BOTH)
    record = rdrecord(tmp_path / "r.hea")
    assert record.sig_name == ["Temp 1", "II", "II", "ECG 4", "EEG Fz"]
    assert (record.units, record.fs) == (["degC", "mV", "adu", "mV", "uV"], 513.625)
    np.testing.assert_array_equal(record.p_signal.T, signal)
    assert any('"ЭКГ" is called "ECG 4"' in notice for notice in result.notices)
    assert open_recording(tmp_path / "r.hea").leads == (1, 2, 3)
    assert open_recording(tmp_path / "r.h5").channels == channels


def test_a_comment_cannot_become_a_line_of_the_header(tmp_path):
    exported(Review(recording_of(RAMP, comments=("one\nr.dat 8\x0ctwo",))), tmp_path)
    assert rdrecord(tmp_path / "r.hea").comments[0] == "one r.dat 8 two"


def test_the_start_and_the_patient_are_kept(tmp_path):
    recording = replace(analysed_review().recording, comments=())
    exported(Review(recording), tmp_path, BOTH)
    record, reopened = rdrecord(tmp_path / "r.hea"), open_recording(tmp_path / "r.h5")
    assert record.base_datetime == reopened.start_time == recording.start_time
    assert "id: ID-4711" in record.comments
    assert reopened.patient == recording.patient


def test_threads_read_windows_of_an_hdf5_export_at_once(tmp_path):
    review = analysed_review(100)
    exported(review, tmp_path, ["hdf5"])
    reopened, starts = open_recording(tmp_path / "r.h5"), range(-500, 25_000, 900)
    with ThreadPoolExecutor(4) as pool:
        windows = list(pool.map(lambda start: reopened.read(start, start + 3000, [2, 0]), starts))
    for start, window in zip(starts, windows, strict=True):
        np.testing.assert_array_equal(window, review.recording.read(start, start + 3000, [2, 0]))


def test_another_programs_hdf5_file_is_refused(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["signal"] = np.zeros((1, 10))
    with pytest.raises(RecordingError, match="not a Cardiomark export"):
        open_recording(tmp_path / "other.h5")


def test_a_truncated_hdf5_export_is_refused(tmp_path):
    path = exported(analysed_review(), tmp_path, ["hdf5"]).paths[0]
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(RecordingError, match="damaged"):
        open_recording(path)


def test_a_damaged_sample_in_an_hdf5_export_is_not_read(tmp_path):
    path = exported(analysed_review(), tmp_path, ["hdf5"]).paths[0]
    with h5py.File(path) as file:
        offset = file["signal"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 6] ^= 1
    path.write_bytes(data)
    with pytest.raises(RecordingError, match="damaged"):
        open_recording(path).read(0, 10)


def test_the_files_of_every_device_export_with_their_samples_intact(tmp_path):
    formats = public_data("formats")
    expected = json.loads((formats / "expected.json").read_text())
    names = [
        name for name, facts in expected.items() if not {"refused_naming", "options"} & set(facts)
    ]
    assert names
    for name in names:
        recording = open_recording(formats / name)
        signal = whole_signal(recording)
        result = exported(Review(recording), tmp_path, BOTH, name="r", overwrite=True)
        rounded = any("rounded" in notice for notice in result.notices)
        limit = (3e-9 if rounded else 1e-12) * np.nanmax(np.abs(signal))
        for path in (tmp_path / "r.hea", tmp_path / "r.h5"):
            reopened = open_recording(path)
            assert (reopened.fs, reopened.leads) == (recording.fs, recording.leads), name
            np.testing.assert_allclose(whole_signal(reopened), signal, 0, limit, err_msg=name)
        plain = rdrecord(tmp_path / "r.hea").p_signal.T
        np.testing.assert_allclose(plain, signal, 0, limit, err_msg=name)
