"""SCP-ECG, CardioSoft, Schiller, AliveCor, and DICOM's groups."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydicom.dataset import Dataset

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import DeviceReport, PatientEvent, ReadOptions, RecordingError
from tests.databases import public_data
from tests.formats import builders, scp_builder
from tests.formats.builders import TWELVE, dicom_group, everything, lead_names, steps, write_dicom
from tests.formats.scp_builder import write_scp

START = datetime(2020, 2, 3, 4, 5, 6)
MV = steps() / 200


@pytest.mark.parametrize("differences", [0, 1, 2])
@pytest.mark.parametrize(
    "tables", [None, scp_builder.DEFAULT_TABLE, scp_builder.TWO_TABLES], ids=range(3)
)
@pytest.mark.parametrize("beats", [(), (100, 350)])
def test_scp_is_exact_with_any_lossless_coding(tmp_path, differences, tables, beats):
    recording = open_recording(
        write_scp(tmp_path / "r", steps(leads=8), differences, tables, beats)
    )
    assert (recording.fs, lead_names(recording), recording.start_time) == (500, TWELVE, START)
    assert_allclose(everything(recording)[[0, 1, *range(6, 12)]], steps(leads=8) / 200, atol=1e-12)
    assert recording.warnings == (
        "Leads III, aVR, aVL, aVF are derived from other leads, not recorded.",
    )


def test_bimodal_scp_is_exact_in_the_qrs_and_close_elsewhere(tmp_path):
    recording = open_recording(write_scp(tmp_path / "r", steps(), beats=(100, 352), decimation=4))
    error = np.abs(everything(recording)[:2] - MV)
    assert error[:, 88:112].max() < 1e-12 and error[:, 340:364].max() < 1e-12
    assert error.mean() < 0.01
    assert "with loss" in recording.warnings[0]


def test_scp_gives_the_carts_report_and_notices_an_edit(tmp_path):
    path = write_scp(tmp_path / "r", steps())
    figures = {"mean_hr_bpm": 60, "p_ms": 92, "pr_ms": 167, "qrs_ms": 88, "qt_ms": 386}
    recording = open_recording(path)
    assert recording.device == DeviceReport(
        figures | {"qrs_deg": -30, "t_deg": 49}, ("Sinus rhythm",)
    )
    assert recording.patient == {"name": "Müller"}
    path.write_bytes(path.read_bytes().replace(b"Sinus", b"Sinas"))
    assert "checksum" in open_recording(path).warnings[0]


def test_one_real_ecg_reads_alike_as_scp_dicom_and_aecg():
    names = ("scp/Example.scp", "dicom/Example.dcm", "hl7_aecg/Example_aECG.xml")
    scp, *others = (open_recording(public_data("formats", name)) for name in names)
    for other in others:
        order = [lead_names(other).index(name) for name in lead_names(scp)]
        assert_allclose(everything(other)[order], everything(scp), atol=1e-9)
        assert other.device.measurements.items() <= scp.device.measurements.items()
        assert other.device.measurements["qt_ms"] == 420


def test_cardiosoft_opens_the_strip_at_rest_and_the_whole_of_an_exercise_test(tmp_path):
    path = builders.write_cardiosoft(tmp_path / "r.xml", steps())
    recording = open_recording(path)
    assert_allclose(everything(recording)[:2], MV)
    assert "full disclosure" in recording.warnings[0]
    assert recording.device == DeviceReport({"pr_ms": 146, "t_deg": -90}, ("Sinus rhythm",))
    whole = open_recording(path, ReadOptions(signal="full disclosure"))
    assert_allclose(everything(whole)[:2], np.tile(MV, 2))
    assert open_recording(builders.write_cardiosoft(path, steps(), "Exercise")).length == 1200


def test_schiller_opens_the_rhythm_and_not_the_averages(tmp_path):
    recording = open_recording(builders.write_schiller(tmp_path / "r.xml", steps()))
    assert_allclose(everything(recording)[:2], MV)
    assert recording.start_time == START.replace(microsecond=500_000)
    assert recording.device == DeviceReport({"qt_ms": 458}, ("Sinus rhythm", "Normal"))


def test_muse_statements_are_joined_into_their_lines(tmp_path):
    path = builders.write_muse(tmp_path / "r.xml", steps())
    pieces = [("", "Sinus rhythm"), ("ENDSLINE", "with PVCs"), ("ENDSLINE", "Abnormal ECG")]
    statements = "".join(
        f"<DiagnosisStatement><StmtFlag>{flag}</StmtFlag><StmtText>{text}</StmtText></DiagnosisStatement>"
        for flag, text in pieces
    )
    added = f"<Diagnosis>{statements}</Diagnosis></RestingECG>".encode()
    path.write_bytes(path.read_bytes().replace(b"</RestingECG>", added))
    assert open_recording(path).device.statements == ("Sinus rhythm with PVCs", "Abnormal ECG")


def test_alivecor_gives_its_leads_and_beats_and_opens_when_cut_short(tmp_path):
    path = builders.write_atc(tmp_path / "r", steps())
    recording = open_recording(path)
    assert (recording.fs, lead_names(recording)) == (300, TWELVE[:6])
    assert_allclose(everything(recording)[:2], MV)
    beats = recording.annotations["atc"]()
    assert (beats.sample.tolist(), beats.symbol.tolist()) == ([10, 35], ["N", "V"])
    path.write_bytes(path.read_bytes()[:1000])
    assert "truncated" in open_recording(path).warnings[0]


def dicom(tmp_path, *groups, **options):
    return open_recording(write_dicom(tmp_path / "r.dcm", list(groups)), ReadOptions(**options))


def test_dicom_groups_at_two_rates_are_all_read(tmp_path):
    slow = dicom_group(2 * np.arange(1500)[None] % 400, names=["Lead V1"], SamplingFrequency=250)
    recording = dicom(tmp_path, dicom_group(steps(3000)), slow)
    assert (recording.fs, recording.length, lead_names(recording)) == (500, 3000, ["I", "II", "V1"])
    assert_allclose(recording.read(0, 300)[2], np.arange(300) / 200)
    assert "V1 were sampled slower" in recording.warnings[0]


def test_short_dicom_strips_join_the_long_lead_and_an_unlabelled_beat_does_not(tmp_path):
    long = steps(1500)
    recording = dicom(
        tmp_path,
        dicom_group(long[:, :750]),
        dicom_group(steps(750), names=("V1", "V2"), MultiplexGroupTimeOffset=1500),
        dicom_group(long[1:], names=["Lead II"]),
        dicom_group(steps(500)[1:] * 2, "", names=["Lead II"]),
    )
    assert (lead_names(recording), recording.warnings) == (["I", "II", "V1", "V2"], ())
    assert np.isfinite(everything(recording)).sum(axis=1).tolist() == [750, 1500, 750, 750]
    assert_allclose(recording.read(750, 1500)[1:3], [long[1, 750:] / 200, steps(750)[0] / 200])


@pytest.mark.parametrize(
    ("fields", "shift"),
    [
        ({"ChannelOffset": 0.1}, 50),
        ({"ChannelTimeSkew": 0.004}, 2),
        ({"ChannelSampleSkew": 3, "ChannelOffset": 0.002}, 4),
        ({"ChannelSampleSkew": 0.9}, 0),
    ],
)
def test_a_dicom_channel_starts_at_its_offset_and_skew(tmp_path, fields, shift):
    group = dicom_group(steps())
    for keyword, value in fields.items():
        setattr(group.ChannelDefinitionSequence[1], keyword, value)
    recording = dicom(tmp_path, group)
    assert recording.length == 600 + shift
    assert_allclose(recording.read(shift, recording.length)[1], MV[1])


def test_a_second_dicom_strip_is_named_and_can_be_opened(tmp_path):
    groups = dicom_group(steps(1500)), dicom_group(-steps(1500))
    assert "also holds strip 2" in dicom(tmp_path, *groups).warnings[0]
    assert_allclose(dicom(tmp_path, *groups, signal="strip 2").read(0, 600), -MV)
    with pytest.raises(RecordingError, match="it has strip 1, strip 2"):
        dicom(tmp_path, *groups, signal="strip 3")


def test_a_dicom_channels_status_and_a_group_left_out_are_said(tmp_path):
    group = dicom_group(steps())
    group.ChannelDefinitionSequence[0].ChannelStatus = ["UNCALIBRATED", "QUESTIONABLE"]
    group.ChannelDefinitionSequence[1].ChannelStatus = "OK"
    recording = dicom(tmp_path, group, dicom_group(steps(leads=1), "RESP", names=["Respiration"]))
    assert [channel.calibrated for channel in recording.channels] == [False, True]
    assert "left out: RESP" in recording.warnings[0]
    assert "I as uncalibrated and questionable" in recording.warnings[1]


def test_dicom_text_with_a_time_is_an_event_and_without_one_a_statement(tmp_path):
    timed, untimed = Dataset(), Dataset()
    timed.UnformattedTextValue, untimed.UnformattedTextValue = "Chest pain", "Sinus rhythm"
    timed.TemporalRangeType, timed.ReferencedSamplePositions = "SEGMENT", [101, 301]
    path = write_dicom(
        tmp_path / "r", [dicom_group(steps())], WaveformAnnotationSequence=[timed, untimed]
    )
    recording = open_recording(path)
    assert recording.events() == (PatientEvent(100, "Chest pain", 200),)
    assert recording.device.statements == ("Sinus rhythm",)
