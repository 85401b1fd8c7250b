import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.wfdb import samples as wfdb_samples
from cardiomark.app.recording.model import RecordingError
from tests.formats.builders import everything, lead_names, steps, write_wfdb


def write(folder, header, **files):
    for name, values in files.items():
        (folder / f"{name}.dat").write_bytes(np.asarray(values, "<i2").tobytes())
    (folder / "r.hea").write_text(header)
    return open_recording(folder / "r.hea")


def assert_windows_agree(recording):
    channels = range(len(recording.channels))
    whole = recording.read(0, recording.length, channels)
    for start in (1, 2, 3, 7, recording.length - 5):
        assert_array_equal(recording.read(start, start + 5, channels), whole[:, start : start + 5])


@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("frames", [99, 100])
def test_every_sample_format_reads_as_the_wfdb_package_does(tmp_path, monkeypatch, code, frames):
    monkeypatch.setattr(wfdb_samples, "_BLOCK_SAMPLES", 50)
    data = np.random.default_rng(code).integers(0, 256, 2400, dtype=np.uint8)
    data[3::4] &= 0x3F if code == 311 else 0xFF
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = "".join(f"r.dat {code} 100(3)/mV 10 0 5 0 0 V{n}\n" for n in range(1, 6))
    recording = write(tmp_path, f"r 5 250 {frames}\n{lines}")
    assert_allclose(everything(recording), wfdb.rdrecord(str(tmp_path / "r")).p_signal.T)
    assert_windows_agree(recording)


def test_the_wfdb_package_shifts_windows_of_format_8_which_is_why_we_decode_it(tmp_path):
    (tmp_path / "r.dat").write_bytes(bytes([1] * 20))
    recording = write(tmp_path, "r 1 250 20\nr.dat 8 1/mV 8 0 0 0 0 II\n")
    assert recording.read(10, 12).tolist() == [[11, 12]]
    assert wfdb.rdrecord(str(tmp_path / "r"), 10, 12).p_signal.T.tolist() == [[1, 2]]


def test_the_wfdb_package_reads_microvolts_as_volts_which_is_why_we_parse_headers(tmp_path):
    path = write_wfdb(tmp_path, scale="0.2/µV")
    assert wfdb.rdheader(str(path.with_suffix(""))).units == ["V", "V"]
    assert_allclose(everything(open_recording(path)), steps() / 200)


@pytest.mark.parametrize(
    ("names", "scale", "remark", "is_gap"),
    [
        (("record b, signal 0", "record b, signal 1"), "200/mV", "", False),
        (("record a, signal 0", "V1"), "200/mV", "read as the same channel", False),
        (("record a, signal 0", "ABP"), "200/mV", "left as a gap", True),
    ],
)
def test_fixed_segments_join_by_position_whatever_they_are_called(
    tmp_path, names, scale, remark, is_gap
):
    write_wfdb(tmp_path, "a", names=("record a, signal 0", "record a, signal 1"))
    write_wfdb(tmp_path, "b", names=names, scale=scale)
    recording = write(tmp_path, "r/2 2 250 1200\na 600\nb 600\n")
    assert_allclose(recording.read(600, 1200)[1], steps()[1] / 200 + (np.nan if is_gap else 0))
    assert [remark in warning for warning in recording.warnings] == ([True] if remark else [])


@pytest.mark.parametrize("code", ["508", "516", "524", "212"])
def test_missing_samples_are_nan_and_count_in_the_checksum(tmp_path, code):
    signal = steps(601, 3, height=90).T / 100
    signal[50:60, 1] = np.nan
    wfdb.wrsamp(
        "r", 250, ["mV"] * 3, ["I", "II", "III"], p_signal=signal, fmt=[code] * 3,
        adc_gain=[100] * 3, baseline=[0] * 3, write_dir=str(tmp_path),
    )  # fmt: skip
    recording = open_recording(tmp_path / "r.hea")
    assert_allclose(everything(recording), signal.T)
    assert_windows_agree(recording)
    assert recording.warnings == recording.verify() == ()


def test_a_truncated_flac_file_opens_as_far_as_it_goes(tmp_path):
    values = np.random.default_rng(0).integers(-999, 999, (30_000, 1))
    wfdb.wrsamp(
        "r", 250, ["mV"], ["II"], d_signal=values, fmt=["516"], adc_gain=[1], baseline=[0],
        write_dir=str(tmp_path),
    )  # fmt: skip
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(data[: len(data) // 2])
    recording = open_recording(tmp_path / "r.hea")
    assert 8000 < recording.length <= 15_000
    assert "truncated" in recording.warnings[0]
    assert_array_equal(everything(recording)[0], values[: recording.length, 0])


def test_the_ecg_keeps_its_own_rate_and_slower_channels_are_interpolated(tmp_path):
    ecg, pressure = np.arange(80).reshape(20, 4), 8 * np.arange(20)
    header = "r 2 62.5 20\nr.dat 16x4 1/mV 16 0 0 0 0 II\nr.dat 16 1/mmHg 16 0 0 0 0 ABP\n"
    recording = write(tmp_path, header, r=np.c_[ecg, pressure])
    assert (recording.fs, recording.length, recording.leads) == (250, 80, (0,))
    assert_array_equal(everything(recording)[0], np.arange(80))
    assert_array_equal(recording.read(0, 80, [1])[0], np.minimum(2 * np.arange(80), 152))
    assert_windows_agree(recording)


def test_skew_and_byte_offset_are_applied(tmp_path):
    values = np.r_[[9, 9], np.c_[np.arange(20), 100 + np.arange(20)].ravel()]
    recording = write(tmp_path, "r 2 250 20\nr.dat 16+4 1\nr.dat 16:3+4 1\n", r=values)
    assert_array_equal(everything(recording), [np.arange(20), [*range(103, 120), *[np.nan] * 3]])


def test_a_header_may_leave_out_everything_but_the_format(tmp_path):
    recording = write(tmp_path, "r 1\nr.dat 16\n", r=[200, 400, 600])
    assert (recording.fs, recording.length, lead_names(recording)) == (250, 3, ["ECG1"])
    assert_array_equal(everything(recording), [[1, 2, 3]])
    assert not recording.channels[0].calibrated
    assert "not calibrated" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-8-sig", "utf-16"])
def test_microvolts_are_not_read_as_volts(tmp_path, encoding):
    path = write_wfdb(tmp_path, scale="0.2(10)/µV")
    path.write_text(path.read_text("utf-8"), encoding, newline="\r\n")
    recording = open_recording(path)
    assert_allclose(everything(recording), (steps() - 10) / 200)
    assert (recording.channels[0].gain, recording.channels[0].baseline) == (200, 10)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("10:20:30.5 02/01/2020", datetime(2020, 1, 2, 10, 20, 30, 500_000)),
        ("20:30 2/1/2020", datetime(2020, 1, 2, 0, 20, 30)),
        ("05-Feb-2020 11:39:16", datetime(2020, 2, 5, 11, 39, 16)),
        ("0:0:0 0/0/0", None),
        ("10:20:30", None),
    ],
)
def test_the_start_needs_a_date(tmp_path, start, expected):
    assert write(tmp_path, f"r 1 250 1 {start}\nr.dat 16\n", r=[1]).start_time == expected


def test_a_truncated_signal_file_opens_as_far_as_it_goes(tmp_path):
    path = write_wfdb(tmp_path)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes()[:1003])
    recording = open_recording(path)
    assert_allclose(everything(recording), steps()[:, :250] / 200)
    assert recording.warnings == ("r.dat is truncated: it holds 1 s of the 2.4 s stated.",)
    assert recording.verify() == ()


def test_a_wrong_checksum_warns_and_names_the_signal(tmp_path):
    path = write_wfdb(tmp_path)
    assert open_recording(path).verify() == ()
    (tmp_path / "r.dat").write_bytes((steps() + np.array([[0], [1]])).T.astype("<i2").tobytes())
    (warning,) = open_recording(path).verify()
    assert "checksum of V5 in r.dat" in warning


def test_a_missing_signal_file_is_named(tmp_path):
    with pytest.raises(RecordingError, match=r"b\.dat is missing"):
        write(tmp_path, "r 1 250 2\nb.dat 16\n")
    recording = write(tmp_path, "r 2 250 2\na.dat 16 1\nb.dat 16 1\n", a=[1, 2])
    assert_array_equal(everything(recording), [[1, 2], [np.nan, np.nan]])
    assert "b.dat is missing" in recording.warnings[0]


def test_a_header_cannot_read_files_outside_its_folder(tmp_path):
    write_wfdb(tmp_path, "other")
    (tmp_path / "inner").mkdir()
    for name in ("../other.dat", tmp_path / "other.dat"):
        with pytest.raises(RecordingError, match="is missing"):
            write(tmp_path / "inner", f"r 1 250 2\n{name} 16\n")


@pytest.mark.parametrize(
    "first_line", ["r 1 250 99999999999999", "r 1 5e6 2", "r 1 0.01 2", "r 100000 250 2"]
)
def test_a_claim_beyond_the_limits_is_refused(tmp_path, first_line):
    with pytest.raises(RecordingError, match="limit"):
        write(tmp_path, f"{first_line}\nr.dat 16\n", r=[1, 2])


def test_two_weeks_of_64_channels_at_20_khz_are_within_the_limits(tmp_path):
    header = f"r 64 20000 {14 * 86_400 * 20_000}\n" + "r.dat 16 200\n" * 64
    assert len(write(tmp_path, header, r=np.zeros(640)).leads) == 64


@pytest.fixture
def segmented(tmp_path):
    (tmp_path / "m.hea").write_text(
        "m/5 2 250 1900\nm_layout 0\nm_1 600\n~ 100\nm_2 600\nm_3 600\n"
    )
    layout = "m_layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V\n"
    (tmp_path / "m_layout.hea").write_text(layout)
    write_wfdb(tmp_path, "m_1", names=("V", "II"))
    write_wfdb(tmp_path, "m_2", names=("II",), scale="0.1/uV")
    return tmp_path


def test_segments_are_joined_by_signal_name_with_their_gaps_and_gains(segmented):
    recording = open_recording(segmented / "m.hea")
    expected = np.full((2, 1900), np.nan)
    expected[:, :600] = steps()[::-1] / 200
    expected[0, 700:1300] = steps()[0] / 100
    assert_allclose(everything(recording), expected)
    assert_allclose(recording.read(590, 710), expected[:, 590:710])
    assert [channel.gain for channel in recording.channels] == [None, 200]
    assert "m_3.hea is missing" in recording.warnings[0]


@pytest.mark.parametrize("name", ["m", "m_2.dat", "m_layout.hea"])
def test_a_part_of_a_segmented_record_opens_the_whole(segmented, name):
    assert open_recording(segmented / name).path == segmented / "m.hea"


def test_a_segments_own_header_opens_that_segment_and_names_the_whole(segmented):
    recording = open_recording(segmented / "m_1.hea")
    assert recording.length == 600
    assert "m.hea" in recording.warnings[0]


def test_threads_read_windows_at_once(tmp_path):
    recording = open_recording(write_wfdb(tmp_path))
    with ThreadPoolExecutor(4) as pool:
        windows = list(pool.map(lambda start: recording.read(start, start + 3), range(0, 600, 3)))
    assert_allclose(np.hstack(windows), steps() / 200)


def test_a_file_that_vanishes_after_opening_is_a_clear_error(tmp_path):
    recording = open_recording(write_wfdb(tmp_path))
    (tmp_path / "r.dat").unlink()
    with pytest.raises(RecordingError, match=r"r\.dat"):
        recording.read(0, 10)


def test_opening_loads_no_slow_library(tmp_path):
    script = (
        "import sys; from cardiomark.app.formats.registry import open_recording;"
        "open_recording(sys.argv[1]).read(0, 9);"
        "print(*{'wfdb', 'pandas', 'scipy', 'pydicom', 'h5py'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write_wfdb(tmp_path)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
