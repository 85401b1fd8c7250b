import struct
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.recording.model import RecordingError
from tests.formats.builders import everything, ishne_header, lead_names, steps, write_ishne


@pytest.mark.parametrize("stated", [600, 1800])
def test_the_header_may_count_the_samples_of_one_lead_or_of_all(tmp_path, stated):
    values = steps(leads=3)
    values[1, 5] = -32768
    recording = open_recording(write_ishne(tmp_path / "r.ecg", values, stated))
    assert (recording.fs, lead_names(recording)) == (200, ["II", "V1", "ECG3"])
    assert_allclose(everything(recording), np.where(values == -32768, np.nan, values / 400))
    assert (recording.start_time, recording.warnings) == (datetime(2020, 2, 3, 4, 5, 6), ())
    assert recording.patient["birth_date"] == "1951-05-02"


def test_truncation_and_an_edited_header_warn(tmp_path):
    path = write_ishne(tmp_path / "r.ecg", steps(), stated=5000)
    path.write_bytes(path.read_bytes().replace(b"Ann", b"Bob"))
    truncated, edited = open_recording(path).warnings
    assert "truncated" in truncated
    assert "checksum" in edited


def test_the_beat_file_gives_annotations_and_opens_its_signal(tmp_path):
    beats = [(b"N", 90), (b"V", 40_000), (b"P", 100), (b"C", 10), (b"N", 60_000)]
    data = b"".join(struct.pack("<ccH", label, b"#", interval) for label, interval in beats)
    path = tmp_path / "r.ann"
    path.write_bytes(ishne_header(b"ANN  1.0", 2, 50_000) + struct.pack("<L", 10) + data)
    with pytest.raises(RecordingError, match=r"r\.ecg"):
        open_recording(path)
    signal = write_ishne(tmp_path / "r.ecg", steps(50_000))
    found = open_recording(path).annotations["ann"]()
    assert (found.sample.tolist(), "".join(found.symbol)) == ([100, 40100, 40200, 40210], 'NV/"')
    assert find_recordings(tmp_path) == [signal]
