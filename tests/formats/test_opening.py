import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiomark.app.formats.demo import open_ambulatory_demo, open_twelve_lead_demo
from cardiomark.app.formats.registry import find_recordings, open_recording, with_leads
from cardiomark.app.recording.model import RecordingError
from tests.formats import builders
from tests.formats.builders import TWELVE, everything, lead_names, steps, write_wfdb

TABLE = "".join(f"{n / 250},{value / 200}\n" for n, value in enumerate(steps()[0]))


@pytest.mark.parametrize("name", ["r.1", "r.1.hea", "r.1.atr", "r.1.own", "signals.xyz"])
def test_any_file_of_a_wfdb_record_opens_it(tmp_path, name):
    header = write_wfdb(tmp_path, "r.1")
    header.write_text(header.read_text().replace("r.1.dat", "signals.xyz"))
    (tmp_path / "r.1.dat").rename(tmp_path / "signals.xyz")
    for annotator in ("atr", "own"):
        (tmp_path / f"r.1.{annotator}").write_bytes(b"\x05\x04\0\0")
    recording = open_recording(tmp_path / name)
    assert (recording.path, list(recording.annotations)) == (header, ["atr", "own"])
    assert set(recording.files) == set(tmp_path.iterdir())


def test_a_record_copied_in_upper_case_opens(tmp_path):
    write_wfdb(tmp_path)
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    assert open_recording(tmp_path / "R.DAT").length == 600
    assert find_recordings(tmp_path) == [tmp_path / "R.HEA"]


def test_the_content_decides_the_format(tmp_path):
    write_wfdb(tmp_path)
    (tmp_path / "r.csv").write_text(TABLE)
    assert open_recording(tmp_path / "r.csv").format == "Text"
    assert open_recording(builders.write_ishne(tmp_path / "a.edf", steps())).format == "ISHNE"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (bytes(16) + b"SCPECG" + bytes(200), "SCP-ECG"),
        (b"GDF 2.51" + bytes(300), "GDF.*convert it to EDF"),
        (b"@ MFR Standard 12 leads ECG" + bytes(300), "MFER"),
        (b"\xef\xbb\xbfBrainVision Data Exchange Header File", "BrainVision"),
        (b'{\n "id": "1",\n "resourceType": "Observation"}', "FHIR"),
        (b'<?xml version="1.0"?><Bundle xmlns="http://hl7.org/fhir"/>', "FHIR"),
        (pickle.dumps([1.0, 2.0]), "pickle"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04", "CSV"),
        (b"SQLite format 3\0", "review"),
        (bytes(range(256)) * 4, r"\.hea"),
    ],
    ids=range(12),
)
def test_other_files_are_refused_in_one_line_that_names_file_and_cause(tmp_path, data, cause):
    path = tmp_path / "file"
    path.write_bytes(data)
    with pytest.raises(RecordingError, match=cause) as caught:
        open_recording(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_a_folder_or_a_wrong_path_is_a_clear_error(tmp_path):
    with pytest.raises(RecordingError, match="folder"):
        open_recording(tmp_path)
    with pytest.raises(RecordingError, match="no such file"):
        open_recording(tmp_path / "absent")
    with pytest.raises(RecordingError, match="absent"):
        find_recordings(tmp_path / "absent")


def test_the_user_chooses_when_no_lead_is_recognised(tmp_path):
    recording = open_recording(write_wfdb(tmp_path, names=("left", "right"), scale="0.2/uV"))
    assert recording.leads == ()
    chosen = with_leads(recording, [1])
    assert (chosen.leads, chosen.channels[1].unit, chosen.channels[1].gain) == ((1,), "mV", 200)
    assert_allclose(chosen.read(0, 600, [1, 0]), [steps()[1] / 200, steps()[0] * 5])
    assert_allclose(everything(with_leads(chosen, [0, 1])), steps() / 200)
    with pytest.raises(RecordingError, match="no channel 2"):
        with_leads(recording, [2])


def test_a_folder_lists_each_recording_once_in_natural_order(tmp_path):
    for name in ("r10", "r9", "m_1"):
        write_wfdb(tmp_path, name)
    (tmp_path / "m.hea").write_text("m/1 2 250 600\nm_1 600\n")
    builders.write_dicom(tmp_path / "IM1", [builders.dicom_group(steps())])
    for name in (
        "t.txt",
        "r9.csv",
        "r9.beats.csv",
        "r9.waves.csv",
        "summary.csv",
        ".t.csv",
        "r9.median.csv",
        "r9.leads.csv",
        "records.csv",
        "audit.csv",
        "project.toml",
        "r9.hea.anna.review",
    ):
        (tmp_path / name).write_text(TABLE)
    for name in ("RECORDS", "list.txt", "r9.fqrs.txt", "r9.provenance.json", "r9.review-wal"):
        (tmp_path / name).write_text("100\n101\n")
    for name in ("README.txt", "notes.txt", "r9.pdf", "bad.hea", "bad.dat", "cut.edf"):
        (tmp_path / name).write_text("Words, and no samples.\n")
    for name in ("r9.atr", "lost.atr", "lost.dat"):
        (tmp_path / name).write_bytes(b"\x05\x04\0\0")
    (tmp_path / "out").mkdir()
    assert [path.name for path in find_recordings(tmp_path)] == [
        *["bad.hea", "cut.edf", "IM1", "lost.dat", "m.hea", "r9.csv", "r9.hea", "r10.hea", "t.txt"]
    ]


def test_the_demos_have_no_files_and_say_what_they_are():
    real, generated = open_twelve_lead_demo(), open_ambulatory_demo()
    assert (lead_names(real), real.duration_s, real.files) == (TWELVE, 10, ())
    assert (generated.duration_s, generated.files) == (1800, ())
    assert "synthetic" in generated.name
    assert np.ptp(generated.read(0, 2500)[0]) > 1
