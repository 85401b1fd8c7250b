"""MATLAB, NumPy, Excel, XDF, OpenSignals and BIOPAC: files that may hold more than the ECG."""

import struct
import zlib
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import (
    ChoiceNeededError,
    PatientEvent,
    ReadOptions,
    RecordingError,
)
from tests.databases import public_data
from tests.formats import builders
from tests.formats.builders import everything, lead_names, steps, write_xdf

MV = steps() / 200
T = np.arange(600) / 250
LAYOUTS = {
    "leads by samples": {"ecg": MV, "fs": 250, "leads": ["I", "II"], "units": "mV"},
    "microvolts": {"data": MV.T * 1000, "Fs": 250.0, "labels": ["I ", "II"], "units": ["uV", "uV"]},
    "a variable a lead": {"I": MV[0], "II": MV[1], "t_ms": T * 1000, "resp": MV[0]},
    "an interval": {"data": MV.T, "isi": 4, "isi_units": "ms", "labels": ["I ", "II"]},
    "counts": {
        "val": steps() + 9,
        "gain": [200, 200],
        "baseline": 9,
        "freq": 250,
        "desc": ["I ", "II"],
    },
    "with beats": {"signal": MV, "r": np.arange(0, 600, 9), "srate": 250, "sig_name": ["I ", "II"]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", ["npz", "mat4", "mat5", "mat7", "struct"])
def test_the_ecg_is_found_with_its_rate_unit_and_names(tmp_path, layout, kind):
    variables = LAYOUTS[layout]
    with (tmp_path / "r").open("wb") as file:
        if kind == "npz":
            np.savez_compressed(file, **variables)
        elif kind == "struct":
            savemat(file, {"resp": {"fs": 25, "x": MV}, "record": variables})
        else:
            savemat(
                file,
                variables,
                format="4" if kind == "mat4" else "5",
                do_compression=kind == "mat7",
            )
    recording = open_recording(tmp_path / "r")
    assert (recording.fs, lead_names(recording)) == (250, ["I", "II"])
    assert_allclose(everything(recording), MV, atol=1e-12)


def test_matlab_7_3_is_read_with_its_text_and_cells(tmp_path):
    def text(group, name, words):
        group[name] = np.array([[ord(letter)] for letter in words], dtype=np.uint16)
        group[name].attrs["MATLAB_class"] = np.bytes_("char")
        return group[name].ref

    with h5py.File(tmp_path / "r.mat", "w", userblock_size=512) as file:
        file["rec/signal"], file["rec/fs"] = MV * 1000, [[250.0]]
        text(file, "rec/units", "µV")
        names = [[text(file, f"#refs#/{name}", name)] for name in ("V1", "aVF")]
        file.create_dataset("rec/leads", data=names, dtype=h5py.ref_dtype)
    with (tmp_path / "r.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = open_recording(tmp_path / "r.mat")
    assert (recording.fs, lead_names(recording), recording.warnings) == (250, ["V1", "aVF"], ())
    assert_allclose(everything(recording), MV)


def test_the_user_is_asked_when_two_arrays_could_be_the_ecg(tmp_path):
    np.savez(path := tmp_path / "r.npz", ecg_raw=MV[0], ecg_clean=MV[1], ppg=MV, fs=250)
    with pytest.raises(
        ChoiceNeededError, match="ecg_raw, ecg_clean; choose one with --signal"
    ) as asked:
        open_recording(path)
    assert asked.value.choices == {"signal": ("ecg_raw", "ecg_clean", "ppg")}
    assert_allclose(everything(open_recording(path, ReadOptions(signal="ecg_clean"))), MV[1:])


def test_a_bare_array_needs_a_rate_unless_it_has_times(tmp_path):
    np.save(path := tmp_path / "r.npy", MV[0])
    with pytest.raises(ChoiceNeededError, match="--fs"):
        open_recording(path)
    np.save(path, np.c_[T, MV[0]])
    assert (open_recording(path).fs, len(open_recording(path).channels)) == (250, 1)
    np.save(path, np.zeros((9, 600, 12)))
    with pytest.raises(RecordingError, match="many recordings"):
        open_recording(path)


class MarksItsLoading:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_loaded(tmp_path):
    pickled = np.array([MarksItsLoading(tmp_path / "loaded")])
    np.savez(tmp_path / "r.npz", ecg=MV, fs=250, meta=pickled)
    assert "never loaded: meta" in open_recording(tmp_path / "r.npz").warnings[0]
    np.save(tmp_path / "r.npy", pickled)
    with pytest.raises(RecordingError, match="Pickled"):
        open_recording(tmp_path / "r.npy")
    assert not (tmp_path / "loaded").exists()


def test_a_workbook_opens_on_the_sheet_with_the_ecg(tmp_path):
    start = datetime(2020, 2, 3, 4, 5, 6)
    rows = [[start + timedelta(seconds=t), *pair] for t, pair in zip(T, MV.T.tolist(), strict=True)]
    rows[300].append("Dizzy")
    headings = ["Time", "I (mV)", "II (mV)", "Symptom"]
    path = builders.write_workbook(
        tmp_path / "r.xlsx", About=[["Age", 50]], Data=[["Rest"], [], headings, *rows]
    )
    recording = open_recording(path)
    assert (recording.fs, recording.start_time) == (250, start)
    assert_allclose(everything(recording), MV)
    assert recording.warnings == ("Opened Data; the file also holds About (--signal).",)
    assert recording.events() == (PatientEvent(300, "Dizzy"),)


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(RecordingError, match="span over"):
        open_recording(tmp_path / "r.xlsx")


def test_compressed_arrays_over_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES_IN_MEMORY", 10_000)
    np.savez_compressed(tmp_path / "r.npz", ecg=np.zeros(20_000, np.int8))
    savemat(tmp_path / "r.mat", {"a": {"ecg": np.zeros(20_000, np.int8)}}, do_compression=True)
    packed = zlib.compress(bytes(100_000))
    padded = (tmp_path / "r.mat").read_bytes()[:128] + struct.pack("<II", 15, len(packed)) + packed
    (tmp_path / "padded.mat").write_bytes(padded)
    for path in tmp_path.iterdir():
        with pytest.raises(RecordingError, match="limit"):
            open_recording(path)


def test_xdf_keeps_a_dropout_but_not_a_delay_and_places_the_markers(tmp_path):
    values = np.resize(steps()[0], 5000)
    kept = np.delete(np.arange(5000), range(3000, 3500))
    times = 100 + (kept // 50 + 1) * 0.2
    times[1000:1250] = times[1249]
    path = write_xdf(
        tmp_path / "r",
        ("Cap", "EEG", 250, T, steps()),
        ("Belt", "ECG", 250, times, [5 * values[kept]]),
        ("Keys", "Markers", 0, [116.1], ["Stand up"]),
    )
    recording = open_recording(path)
    assert (recording.fs, recording.length) == (250, 5000)
    assert np.flatnonzero(np.isnan(everything(recording))).tolist() == list(range(3000, 3500))
    assert_allclose(everything(recording)[0, kept], values[kept] / 200)
    assert "Opened Belt; the file also holds Cap" in recording.warnings[0]
    (event,) = recording.events()
    assert event.text == "Stand up" and abs(event.sample - 4000) <= 25


def test_opensignals_hdf5_counts_become_millivolts(tmp_path):
    recording = open_recording(builders.write_opensignals_hdf5(tmp_path / "r.h5", steps()))
    assert (recording.fs, recording.leads) == (100, (1,))
    assert_allclose(everything(recording)[0], steps()[1] / 1024 * 3)


def test_biopac_has_the_rate_of_its_ecg_and_its_markers_as_events(tmp_path):
    recording = open_recording(builders.write_biopac(tmp_path / "r", steps()[0]))
    assert (recording.fs, recording.leads, recording.warnings) == (250, (1,), ())
    assert_allclose(everything(recording), MV[:1])
    assert recording.events() == (PatientEvent(20, "Cough"),)


def test_a_real_biopac_file_matches_bioread_and_is_refused_when_cut_short(tmp_path):
    import bioread

    path = public_data("formats", "biopac", "v5_compressed.acq")
    recording = open_recording(path)
    assert_allclose(everything(recording)[0], bioread.read(str(path)).channels[0].data)
    assert (len(recording.channels), recording.events()) == (3, ())
    (tmp_path / "r.acq").write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(RecordingError, match="cut short"):
        open_recording(tmp_path / "r.acq")
