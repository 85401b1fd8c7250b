"""A table's notes, counter and times are weighed against each other."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiomark.app.recording.model import ChoiceNeededError, PatientEvent
from tests.formats.builders import everything, lead_names
from tests.formats.test_text_reader import MV, T, clock, read, rows  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    "note",
    [
        "QRS interval: 88 ms",
        "PR interval,160,ms",
        "Refractory period: 20 ms",
        "Rhythm: SR, 72 bpm",
        "SR 72",
        "SR: 72 bpm",
        "Accelerometer sample rate: 50 Hz",
        "Nombre d'échantillons: 720",
        "Number of samples: 720",
        "Low-pass: 150 Hz",
        "Sampling rate: unknown, HR: 72",
    ],
)
def test_other_numbers_above_the_data_are_not_the_rate(read, note):
    for notes in ([note, "Sampling rate: 360 Hz"], ["Sampling rate: 360 Hz", note]):
        recording = read(*notes, "I (mV),II (mV)", *rows("{a},{b}"))
        assert (recording.fs, recording.warnings) == (360, ())
    with pytest.raises(ChoiceNeededError):
        read(note, *rows("{a},{b}"))


@pytest.mark.parametrize(
    ("note", "fs"),
    [
        ("# fs = 3.600000e+02", 360),
        ("Sampling rate: 1,024 Hz", 1024),
        ("Sampling rate: 1 000 Hz", 1000),
        ("Abtastrate: 1\u202f000,5 Hz", 1000.5),
        ("Sample rate: 1'000 S/s", 1000),
        ("Sampling frequency: 2.048 Hz", 2048),
        ("Sampling frequency: 1.024 kHz", 1024),
        ("Sampling rate (kHz): 0.5", 500),
        ("sampling_rate=128.000", 128),
        ("Sample Rate,250,250", 250),
        ('"Sample Rate","1,000.0","Hz"', 1000),
        ("Sampling interval: 2.778 ms", 360),
        ("Sample period [ms]: 4", 250),
        ("Période d'échantillonnage : 2 ms", 500),
        ("dt = 2e-3", 500),
        ("Sample rate: 100 Hz; ECG sample rate: 500 Hz", 500),
        ("Device,Sample rate,Gain\nA,500,6", 500),
    ],
)
def test_a_rate_is_read_however_it_is_written(read, note, fs):
    recording = read(note, "I (mV),II (mV)", *rows("{a},{b}"))
    assert (recording.fs, recording.guessed, recording.length) == (fs, (), 720)


def test_two_stated_rates_are_reported(read):
    recording = read("fs: 360", "Sampling rate: 500 Hz", "ECG (mV)", *rows("{a}"))
    assert "both 360 Hz and 500 Hz" in recording.warnings[0]


def test_a_column_can_state_the_rate(read):
    assert read("ECG (mV),sample_rate", *rows("{a},360")).fs == 360


@pytest.mark.parametrize("heading", ["Temp [degC]", "temperature", "Battery (%)", "Load (kg)"])
def test_another_quantity_that_rises_is_not_time(read, heading):
    table = [f"{heading},ECG (mV)", *rows("{t:.4f},{a}", 30 + T)]
    with pytest.raises(ChoiceNeededError):
        read(*table)
    recording = read("fs: 250", *table)
    assert (recording.fs, len(recording.channels), recording.warnings) == (250, 2, ())


@pytest.mark.parametrize(
    ("heading", "fs", "used"), [("x", 250, "heading"), ("t (s)", 360, "times")]
)
def test_only_a_column_named_as_time_overrules_the_stated_rate(read, heading, fs, used):
    recording = read("fs: 250", f"{heading},ECG (mV)", *rows("{t:.4f},{a}"))
    assert (recording.fs, recording.length) == (fs, 720)
    assert f"250 Hz, but the times show 360 Hz; the {used}" in recording.warnings[0]


def stamps(count, size, within_s):
    n = np.arange(count)
    return (n // size + 1) * size / 250 + n % size * within_s


@pytest.mark.parametrize("evidence", ["rate and counter", "rate", "counter", "times alone"])
@pytest.mark.parametrize(
    ("size", "within_s"), [(120, 2e-5), (120, 1.3e-4), (10, 1e-5), (500, 1e-6), (62, 0)]
)
def test_rows_stamped_in_bursts_keep_their_rate(read, evidence, size, within_s):
    counts = np.arange(2500) % 256 if "counter" in evidence else np.zeros(2500, int)
    lines = rows("{t:.6f},{a}", 1.6e9 + stamps(2500, size, within_s))
    notes = ["Sample rate: 250 Hz"] if "rate" in evidence else []
    recording = read(*notes, "index,time,ECG (mV)", *map("{},{}".format, counts, lines))
    assert (recording.fs, recording.length) == (pytest.approx(250, rel=2e-3), 2500)


def test_a_counter_and_the_times_together_give_a_dropouts_length(read):
    kept = np.delete(np.arange(6000), [700, *range(2400, 3000)])
    lines = rows("{t:.6f},{a}", stamps(6000, 120, 2e-5)[kept])
    recording = read("fs=250", "sample,t (s),ECG (mV)", *map("{},{}".format, kept % 256, lines))
    assert np.flatnonzero(np.isfinite(everything(recording))).tolist() == kept.tolist()


def test_times_of_writing_do_not_overrule_the_stated_rate(read):
    times = np.cumsum(np.random.default_rng(0).uniform(1e-5, 3e-4, 720))
    recording = read("fs=250", "t (s),ECG (mV)", *rows("{t:.6f},{a}", times))
    assert_allclose(everything(recording), MV[:1])
    assert recording.fs == 250 and "the heading was used" in recording.warnings[0]


def test_stretches_far_apart_are_not_bursts(read):
    times = np.arange(5000) / 250 + np.arange(5000) // 1000 * 600
    recording = read("t (s),ECG (mV)", *rows("{t:.3f},{a}", times))
    assert (recording.fs, recording.length) == (250, 5000 + 4 * 600 * 250)


def test_the_user_chooses_the_time_column_or_none(read):
    table = [
        "Time,Clock B (ms),ECG (mV)",
        *(f"{t:.4f},{4 * n},{a}" for n, (t, a) in enumerate(zip(T, MV[0], strict=True))),
    ]
    assert read(*table).fs == 360
    assert read(*table, time_column="clock b").fs == read(*table, time_column="1").fs == 250
    ignoring = read(*table, *table[1:], time_column="none", fs=500)
    assert (ignoring.fs, ignoring.length, lead_names(ignoring)) == (500, 1440, ["ECG"])


@pytest.mark.parametrize(
    ("heading", "template"), [("0,1", "{a:.3f},{b:.3f}"), ("0,1", "{a},{b}"), ("0", "{a:.3f}")]
)
def test_the_column_numbers_of_pandas_are_no_sample(read, heading, template):
    assert read(heading, *rows(template), fs=360).length == 720


def test_a_first_sample_that_looks_like_column_numbers_stays(read):
    assert read("0,1", *rows("{t:g},{a:g}")[1:], units="mV").length == 720
    assert read("0", *(f"{n % 7}" for n in range(719)), fs=360, units="adu").length == 720


@pytest.mark.parametrize(
    "date",
    [
        "4 Mar 2024",
        "04-MAR-24",
        "March 4, 2024",
        "Mon, 4 Mar 2024",
        "4. März 2024",
        "2024-Mar-04",
        "4 de marzo de 2024",
    ],
)
@pytest.mark.parametrize("separator", [";", " "])
def test_a_month_may_be_named(read, date, separator):
    times = clock(datetime(2024, 3, 4, 10), f"{date} %H:%M:%S.%f")
    recording = read(f"time{separator}ecg_mV", *rows(f"{{t}}{separator}{{a}}", times))
    assert (recording.fs, recording.start_time) == (360, datetime(2024, 3, 4, 10))
    assert_allclose(everything(recording), MV[:1])


@pytest.mark.parametrize(
    ("cell", "text"), [('"Dizzy,\n\n2 min"', "Dizzy,  2 min"), ('"stray', "stray")]
)
def test_a_quoted_line_break_adds_no_row_and_a_stray_quote_loses_none(read, cell, text):
    lines = rows("{a},")
    lines[9] += cell
    lines[20] += '"Stood"'
    recording = read("fs=360", '"ECG\n(mV)",note', *lines)
    assert_allclose(everything(recording), MV[:1])
    assert recording.warnings == ()
    assert recording.events() == (PatientEvent(9, text), PatientEvent(20, "Stood"))


def test_a_marker_button_gives_events_and_other_text_is_said_to_be_left_out(read):
    lines = [f"{row},{int(100 <= n < 110)},Ann" for n, row in enumerate(rows("{t:.3f},{a}"))]
    recording = read("t (s),ECG (mV),Marker,Who", *lines)
    assert recording.events() == (PatientEvent(100, "Marker 1", 9),)
    assert recording.warnings == ("Columns of text are left out: Who.",)


def labchart(lines):
    return [
        "Interval=\t0,002 s",
        "ExcelDateTime=\t4,3749500000000000e+04\t10/11/19 12:00:00",
        "TimeFormat=\tStartOfBlock",
        "ChannelTitle=\tECG\tBP",
        "Range=\t500,0 µV\t10,000 V",
        "UnitName=\t*\tmmHg",
        *(line.replace(".", ",") for line in lines),
    ]


@pytest.mark.parametrize("template", ["{t:.3f}\t{a:.1f}\t{b:.1f}", "{a:.1f}\t{b:.1f}"])
def test_labchart_opens_its_longest_block_with_units_and_comments(read, template):
    lines = rows(template, np.arange(720) / 500, 1000)
    lines[50] += "\t#* Valsalva "
    both = [*labchart(lines[:100]), *labchart(lines)]
    recording = read(*both)
    assert (recording.fs, recording.start_time) == (500, datetime(2019, 10, 11, 12))
    assert [(c.name, c.unit) for c in recording.channels] == [("ECG", "mV"), ("BP", "mmHg")]
    assert_allclose(everything(recording), MV[:1])
    assert recording.events() == (PatientEvent(50, "Valsalva"),)
    assert recording.warnings == ("Opened block 2; the file also holds block 1 (--signal).",)
    assert read(*both, signal="block 1").length == 100


def test_openbci_without_names_has_its_counter_microvolts_and_axes(read):
    lines = [
        f"{n % 256}, {row}, 0.1, 0.2, 0.9"
        for n, row in enumerate(rows("{a:.2f}, {b:.2f}", scale=1000))
    ]
    recording = read("%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz", *lines)
    assert (recording.fs, len(recording.channels), recording.warnings) == (250, 5, ())
    assert_allclose(everything(recording), MV)


@pytest.mark.parametrize(("time", "cell"), [("", ""), ("min\t", "{t:.9f}\t")])
def test_biopac_text_has_its_names_above_and_a_row_of_lengths_that_is_no_sample(read, time, cell):
    heading = ["a.acq", "2 msec/sample", "2 channels", "ECG100C", "mV", "RSP100C", "Volts"]
    heading += [f"{time}CH1\tCH2\t", time[3:] + "720\t720\t"]
    recording = read(*heading, *rows(cell + "{a}\t{b}\t", np.arange(720) / 30_000))
    assert (recording.fs, len(recording.channels), recording.warnings) == (500, 2, ())
    assert_allclose(everything(recording), MV[:1])


def test_a_rising_column_named_after_a_unit_of_time_is_time_wherever_it_stands(read):
    assert read("ECG (mV),ms", *rows("{a},{t:.3f}", T * 1000)).fs == 360
