from datetime import datetime

import numpy as np
import pytest
import sierraecg
from numpy.testing import assert_allclose
from pydicom import uid

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import RecordingError
from tests.formats import builders
from tests.formats.builders import TWELVE, dicom_group, everything, lead_names, steps

START = datetime(2020, 2, 3, 4, 5, 6)


@pytest.mark.parametrize(
    "syntax",
    [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian],
)
def test_dicom_opens_the_rhythm_strip_wherever_it_stands(tmp_path, syntax):
    groups = [dicom_group(steps(700) * 0, "MEDIAN BEAT"), dicom_group(steps(), baseline=100)]
    recording = open_recording(builders.write_dicom(tmp_path / "IM01", groups, syntax))
    assert (recording.fs, lead_names(recording)) == (500, ["I", "II"])
    assert_allclose(everything(recording), steps() * 0.005 + 0.1, atol=1e-12)
    assert recording.start_time == START.replace(microsecond=500_000)
    assert recording.patient == {"name": "Lee Ann"}


def test_dicom_leads_are_known_by_their_code_in_any_language(tmp_path):
    group = dicom_group(steps(), names=[("5.6.3-9-62", "x"), ("2:3", "Brustwand 1")])
    assert lead_names(open_recording(builders.write_dicom(tmp_path / "r", [group]))) == [
        "aVR",
        "V1",
    ]


def test_dicom_groups_recorded_in_turn_keep_their_times(tmp_path):
    later = dicom_group(steps(), names=("V1", "V2"), MultiplexGroupTimeOffset=1200)
    recording = open_recording(builders.write_dicom(tmp_path / "r", [dicom_group(steps()), later]))
    assert lead_names(recording) == ["I", "II", "V1", "V2"]
    assert np.isnan(recording.read(0, 600)[2:]).all()
    assert_allclose(recording.read(600, 1200)[2:], steps() * 0.005)


def test_dicom_leaves_out_an_unlabelled_beat_and_a_second_copy(tmp_path):
    groups = [dicom_group(values, "") for values in (steps(), steps(2000), 2 * steps(2000))]
    recording = open_recording(builders.write_dicom(tmp_path / "r", groups))
    assert_allclose(everything(recording), steps(2000) * 0.005)


def test_dicom_padding_is_a_gap(tmp_path):
    values = steps()
    values[0, :9] = -32768
    group = dicom_group(values)
    group.add_new("WaveformPaddingValue", "OW", b"\x00\x80")
    signal = everything(open_recording(builders.write_dicom(tmp_path / "r", [group])))
    assert np.array_equal(np.isnan(signal), values == -32768)


def test_a_short_dicom_waveform_warns_and_a_missing_one_is_refused(tmp_path):
    group = dicom_group(steps(), NumberOfWaveformSamples=5000)
    recording = open_recording(builders.write_dicom(tmp_path / "r", [group]))
    assert recording.length == 600
    assert "truncated" in recording.warnings[0]
    with pytest.raises(RecordingError, match="no waveform"):
        open_recording(builders.write_dicom(tmp_path / "r", []))


def test_aecg_applies_scale_and_origin_and_skips_the_representative_beat(tmp_path):
    recording = open_recording(builders.write_aecg(tmp_path / "r", builders.aecg_set(steps())))
    assert (recording.fs, recording.start_time) == (500, START)
    assert_allclose(everything(recording), steps() * 0.005 + 0.1, atol=1e-12)
    assert recording.channels[1].original_name == "MDC_ECG_LEAD_II"


def test_aecg_sets_of_the_same_leads_keep_the_gap_between_them(tmp_path):
    sets = builders.aecg_set(steps()), builders.aecg_set(steps(), head="20200203040508")
    recording = open_recording(builders.write_aecg(tmp_path / "r", *sets))
    assert (lead_names(recording), recording.length) == (["I", "II"], 1600)
    assert np.flatnonzero(np.isnan(everything(recording)[0])).tolist() == list(range(600, 1000))


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_muse_gets_its_four_missing_limb_leads_marked_as_derived(tmp_path, encoding):
    recording = open_recording(builders.write_muse(tmp_path / "r", steps(leads=8), encoding))
    one, two, *chest = steps(leads=8) * 0.00488
    limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    assert (recording.fs, lead_names(recording), recording.start_time) == (250, TWELVE, START)
    assert_allclose(everything(recording), limbs + chest, atol=1e-12)
    assert [channel.name for channel in recording.channels if channel.derived] == TWELVE[2:6]
    assert "derived" in recording.warnings[0]
    assert recording.patient == {"name": "Müller"}


def test_a_wrong_muse_checksum_warns(tmp_path):
    path = builders.write_muse(tmp_path / "r", steps(leads=8))
    path.write_bytes(path.read_bytes().replace(b"<LeadDataCRC32>", b"<LeadDataCRC32>1"))
    assert "checksum of lead I " in open_recording(path).warnings[0]


@pytest.mark.parametrize("compression", ["XLI", "Uncompressed"])
def test_philips_reads_as_sierraecg_does(tmp_path, compression):
    stored = steps(120, 12)
    stored[2:6] //= 100
    path = builders.write_philips(tmp_path / "r.xml", stored)
    expected = [lead.samples * 0.005 for lead in sierraecg.read_file(str(path)).leads]
    recording = open_recording(builders.write_philips(path, stored, compression))
    assert (recording.fs, lead_names(recording), recording.start_time) == (500, TWELVE, START)
    assert_allclose(everything(recording), expected)
    assert_allclose(everything(recording)[6:], stored[6:] * 0.005)


def test_uncompressed_philips_limb_leads_that_are_whole_stay_so(tmp_path):
    stored = steps(120, 12)
    stored[2] = stored[1] - stored[0]
    path = builders.write_philips(tmp_path / "r.xml", stored, "Uncompressed")
    assert_allclose(everything(open_recording(path)), stored * 0.005)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><RestingECG>&b;</RestingECG>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "r.txt">]><RestingECG>&b;</RestingECG>', "entities"),
        ("<?xml version='1.0'?><RestingECG><Waveform>", "cut short"),
        ("<?xml version='1.0'?><RestingECG/>", "no waveform"),
        ("<?xml version='1.0'?><HealthData/>", "<HealthData>"),
    ],
)
def test_unsafe_damaged_or_foreign_xml_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "r.xml").write_text(text)
    with pytest.raises(RecordingError, match=cause):
        open_recording(tmp_path / "r.xml")
