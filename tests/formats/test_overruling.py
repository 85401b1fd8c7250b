"""The user overrules a file, and is told when what it says makes no sense."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ReadOptions, RecordingError
from tests.formats.builders import everything, lead_names, steps, write_wfdb


def test_rate_unit_and_leads_can_be_overruled_in_any_format(tmp_path):
    path = write_wfdb(tmp_path, names=("II", "Pleth"), scale="200/uV")
    options = ReadOptions(override_fs=500, override_units="mV", ecg_channels=("pleth",))
    recording = open_recording(path, options)
    assert (recording.fs, lead_names(recording), recording.channels[1].gain) == (
        500,
        ["Pleth"],
        200,
    )
    assert_allclose(everything(recording), steps()[1:] / 200)
    assert recording.warnings == ("Read at 500 Hz, not the file's 250 Hz.",)
    assert ReadOptions(**json.loads(json.dumps(asdict(options)))) == recording.options == options


def test_a_rate_outside_the_limits_can_be_overruled(tmp_path):
    path = write_wfdb(tmp_path, fs=2.5)
    with pytest.raises(RecordingError, match="outside the limits"):
        open_recording(path)
    assert open_recording(path, ReadOptions(override_fs=250)).fs == 250


def test_a_lead_can_be_declared_uncalibrated(tmp_path):
    recording = open_recording(
        write_wfdb(tmp_path, scale="200/V"), ReadOptions(override_units="adu")
    )
    assert_allclose(everything(recording), steps() / 200)
    assert recording.warnings == ("MLII, V5: not calibrated, so amplitudes are not in mV.",)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"override_fs": float("nan")}, "positive number"),
        ({"override_fs": 1e6}, "outside the limits"),
        ({"override_units": "kV"}, "one of V, mV"),
        ({"ecg_channels": ["V9"]}, r"choose from 0 \(MLII\), 1 \(V5\)"),
        ({"ecg_channels": [2]}, "no channel 2"),
        ({"ecg_channels": []}, "at least one"),
    ],
)
def test_an_impossible_option_is_refused_with_the_choices(tmp_path, options, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(write_wfdb(tmp_path), ReadOptions(**options))


@pytest.mark.parametrize(
    ("scale", "factor", "warning"),
    [
        ("1000/mV", 1, ""),
        ("1000/mV", 2, ""),
        ("1000/V", 1, "too large for an ECG. Its values may be in mV (--override-units mV)"),
        ("1/mV", 1, "too large for an ECG. Its values may be in uV (--override-units uV)"),
        ("1000/uV", 1, "too small for an ECG"),
        ("1000/mV", 10, "sampling rate is probably lower"),
        ("1000/mV", 0.2, "sampling rate is probably higher"),
    ],
)
def test_an_impossible_amplitude_or_heart_rate_gets_a_warning(tmp_path, scale, factor, warning):
    ecg = generate_ambulatory(600)
    values = np.rint(1000 * ecg.signal[:2, : round(40 * ecg.fs)]).astype(int)
    recording = open_recording(write_wfdb(tmp_path, values=values, scale=scale, fs=ecg.fs * factor))
    assert [warning in text for text in recording.warnings] == ([True] if warning else [])
