from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.text import reader as text_reader
from cardiomark.app.formats.text import rows as text_rows
from cardiomark.app.recording.model import ChoiceNeededError, ReadOptions, RecordingError
from tests.formats import builders
from tests.formats.builders import everything, lead_names, steps

MV = steps(720) / 200
T = np.arange(720) / 360


@pytest.fixture
def read(tmp_path):
    def read(*lines, encoding="utf-8", newline="\n", **options):
        (tmp_path / "r.csv").write_text("\n".join(lines) + "\n", encoding, newline=newline)
        return open_recording(tmp_path / "r.csv", ReadOptions(**options))

    return read


def rows(template, times=T, scale=1):
    values = np.resize(MV.T * scale, (len(times), 2))
    return [
        template.format(t=t, a=a, b=b, n=n)
        for n, (t, (a, b)) in enumerate(zip(times, values, strict=True))
    ]


def commas(lines):
    return [line.translate(str.maketrans(".,", ",.")) for line in lines]


def clock(start, layout, times=T):
    return [(start + timedelta(seconds=t)).strftime(layout) for t in times]


TABLES = {
    "plain": ["time (s),I (mV),II (mV)", *rows("{t:.3f},{a},{b}")],
    "units row": ["'Elapsed time','i','ii'", "'seconds','mV','mV'", *rows("{t:.3f},{a},{b}")],
    "tabs": [" Elapsed time\t I\t II", " (seconds)\t(mV)\t(mV)", *rows(" {t:.3f}\t {a}\t {b}")],
    "spaces": ["Time [s] Lead I [mV] Lead II [mV]", *rows("{t:.4f}  {a} {b}")],
    "spaces and commas": ["t/s I/mV II/mV", *commas(rows("{t:.4f} {a} {b}"))],
    "spreadsheet": [
        *["sep=;", "Ruhe-EKG;;", "Patient;12;", ";;", "ZEIT [MS];I [µV];II [µV]"],
        *commas(rows("{t:,.2f};{a:,.1f};{b:,.1f}", T * 1000, 1000)),
        *[";;", "Summe;1;2"],
    ],
    "quoted": ['"t_s","I_mV","II_mV"', *commas(rows('"{t:.3f}"."{a}"."{b}"'))],
    "grouped": ["time_us;I_uV;II_uV", *rows("{t:,.0f};{a:,.0f};{b:,.0f}", T * 1e6, 1000)],
    "volts": ["Time in s|I in V|II in V|", *rows("{t:e}|{a:e}|{b:e}|", scale=1e-3)],
    "pandas": [",time (s),I (mV),II (mV),label", *rows("{n},{t},{a},{b},rest")],
    "time last": ["I (mV),II (mV),Time (min)", *rows("{a},{b},{t:.7f}", T / 60)],
    "comments": ["# Unit: mV", "# Sampling rate: 360 Hz", "# I, II", *rows("{a}, {b}")],
    "sample numbers": ["fs=360", "sample,I (mV),II (mV)", *rows("{n},{a},{b}")],
    "interval": ["'sample interval','I','II'", "'0.002778 sec','mV','mV'", *rows("{n},{a},{b}")],
    "elapsed": [
        "'Elapsed time','I','II'",
        "'hh:mm:ss.mmm','mV','mV'",
        *rows("'0:{t:06.3f}',{a},{b}"),
    ],
    "minus signs": ["t (s),I (mV),II (mV)", *(r.replace("-", "−") for r in rows("{t},{a},{b}"))],
    "empty rows": ["t (s),I (mV),II (mV)", *rows("{t:.3f},{a},{b}\n,,\n")],
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_give_the_same_signal_however_they_are_written(read, name):
    recording = read(*TABLES[name])
    assert (recording.fs, lead_names(recording), recording.guessed) == (360, ["I", "II"], ())
    assert_allclose(everything(recording), MV, atol=1e-12)
    assert len(recording.channels) == 2


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp850"]
)
def test_any_common_encoding_and_line_end_is_read(read, encoding, newline):
    assert_allclose(
        everything(read(*TABLES["spreadsheet"], encoding=encoding, newline=newline)), MV
    )


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Час, с;ЕКГ, мкВ", "cp1251"), ("時間(s);心電図(μV)", "cp932"), ("时间(s);心电(μV)", "gbk")],
)
def test_headings_in_other_scripts_are_understood(read, heading, encoding):
    recording = read(heading, *rows("{t:.3f};{a:.0f}", scale=1000), encoding=encoding)
    assert (recording.fs, recording.guessed) == (360, ())
    assert_allclose(everything(recording), MV[:1])


def test_a_long_table_is_read_in_blocks(read, monkeypatch):
    monkeypatch.setattr(text_rows, "_BLOCK_CELLS", 100)
    monkeypatch.setattr(text_reader, "_HEAD_LINES", 200)
    assert_allclose(everything(read(*TABLES["spreadsheet"])), MV)


@pytest.mark.parametrize(
    ("layout", "known"),
    [
        ("'[%H:%M:%S.%f %d/%m/%Y]'", True),
        ("%Y-%m-%dT%H:%M:%S.%f+01:00", True),
        ("%d.%m.%Y %H:%M:%S.%f", True),
        ("%m/%d/%Y %I:%M:%S.%f %p", False),
        ("%H:%M:%S.%f", False),
        ("%M:%S.%f", False),
    ],
)
def test_clock_times_run_past_midnight_and_ambiguous_dates_give_no_start(read, layout, known):
    start = datetime(2020, 2, 3, 23, 59, 59)
    recording = read("Time,ECG (mV)", *rows("{t},{a}", clock(start, layout)))
    assert (recording.fs, recording.length) == (360, 720)
    assert recording.start_time == (start if known else None)


@pytest.mark.parametrize("fs", [100, 128, 130, 300, 513.625, 800, 1000, 1024, 2000, 4000])
def test_the_rate_is_fitted_to_times_rounded_to_a_millisecond(read, fs):
    recording = read("t (s),ECG (mV)", *rows("{t:.3f},{a}", np.arange(7200) / fs))
    assert (recording.fs, recording.length, recording.warnings) == (fs, 7200, ())


@pytest.mark.parametrize("fs", [130, 360, 500, 1000])
@pytest.mark.parametrize("lost", [[300], range(200, 500), [50, 51, 400, 600]])
def test_a_dropout_stays_a_gap(read, fs, lost):
    lines = np.delete(rows("{t:.3f},{a}", np.arange(720) / fs), lost)
    recording = read("t (s),ECG (mV)", *lines)
    expected = MV[:1].copy()
    expected[0, lost] = np.nan
    assert recording.fs == fs
    assert_allclose(everything(recording), expected)
    assert_allclose(recording.read(250, 520), expected[:, 250:520])
    assert "Dropouts" in recording.warnings[0]


def test_uneven_times_are_interpolated_and_said_to_be(read):
    times = np.cumsum(np.r_[0, np.random.default_rng(0).uniform(0.001, 0.005, 900)])
    recording = read("t (s),ECG (mV)", *(f"{t:.6f},{np.sin(9 * t):.5f}" for t in times))
    grid = np.arange(recording.length) / recording.fs
    assert abs(recording.duration_s - times[-1]) < 0.005
    assert_allclose(everything(recording)[0], np.sin(9 * grid), atol=1e-3)
    assert "uneven" in recording.warnings[0]


@pytest.mark.parametrize("kind", ["jitter", "drift", "packets", "bursts"])
def test_imprecise_stamps_leave_the_samples_as_they_are(read, kind):
    n, rng = np.arange(7200), np.random.default_rng(1)
    late = {
        "jitter": rng.uniform(-0.2, 0.2, len(n)),
        "drift": 2 * np.sin(n / 1000),
        "packets": -(n % 72) + np.repeat(rng.uniform(0, 9, 100), 72),
        "bursts": -0.99 * (n % 72),
    }[kind]
    recording = read("t (s),ECG (mV)", *rows("{t:.6f},{a}", (n + late) / 130))
    assert recording.fs == pytest.approx(130, rel=1e-3)
    assert_allclose(everything(recording)[0], np.resize(MV[0], len(n)))


def test_times_in_whole_seconds_still_give_the_rate(read):
    times = np.floor(0.3 + np.arange(2500) / 250)
    recording = read("Time,ECG (mV)", *rows("10:00:{t:02.0f},{a}", times))
    assert (recording.fs, recording.length) == (250, 2500)


def test_a_byte_counter_that_starts_again_shows_lost_rows(read):
    counts = np.delete(np.arange(720), [255, 300]) % 256
    recording = read("sample,ECG (mV)", *rows("{t},{a}", counts), fs=360)
    assert np.flatnonzero(np.isnan(everything(recording))).tolist() == [255, 300]


def test_a_title_over_bare_columns_is_not_their_names(read):
    assert lead_names(read("Resting recording", "", *rows("{t:.3f} {a}"))) == ["ECG1"]


def test_a_lead_that_starts_late_keeps_its_heading(read, monkeypatch):
    monkeypatch.setattr(text_reader, "_HEAD_LINES", 100)
    recording = read("t (s),V1 (uV)", *rows("{t:.3f},", T[:200]), *rows("{t:.3f},{a}")[200:])
    assert (lead_names(recording), recording.length) == (["V1"], 720)
    assert_allclose(recording.read(200, 720), MV[:1, 200:] / 1000)


def test_missing_values_at_the_start_of_a_single_column_count(read):
    assert read("ECG", "NaN", "NaN", *rows("{a}"), fs=360).length == 722


def test_a_file_cut_inside_its_last_time_opens_with_a_warning(read):
    recording = read(*TABLES["plain"], "1")
    assert recording.length == 720
    assert "truncated" in recording.warnings[0]


def test_a_row_with_too_many_cells_is_a_gap_unless_they_list_events(read):
    lines = rows("{t:.3f},{a}")
    lines[9] += ",90,421,400"
    assert np.isnan(read("t (s),ecg (mV)", *lines).read(9, 10))
    assert_allclose(everything(read("t (s),ecg (mV),hr,rr", *lines)), MV[:1])


def test_a_lost_packet_is_a_gap_and_a_late_one_is_not(read):
    packet = np.delete(np.arange(7200) // 72, range(2880, 2952))
    times = (packet + 0.8 * (packet == 70)) * 72 / 130
    recording = read("t (s),ECG (mV)", *rows("{t:.3f},{a}", times))
    assert np.flatnonzero(np.isnan(everything(recording))).tolist() == list(range(2880, 2952))


def test_empty_and_unreadable_cells_are_gaps_in_place(read):
    lines = rows("{t:.3f},{a},{b}")
    for row, cell in {0: "", 9: "NaN", 20: "-", 30: "#N/A", 40: "1.2.3"}.items():
        lines[row] = f"{T[row]:.3f},{cell},{MV[1, row]}"
    recording = read("t (s),I (mV),II (mV)", *lines)
    assert np.flatnonzero(np.isnan(everything(recording))).tolist() == [0, 9, 20, 30, 40]
    assert "line 42" in recording.warnings[0]


def test_a_repeated_row_or_heading_adds_no_sample(read):
    heading, *lines = TABLES["plain"]
    assert_allclose(everything(read(heading, *lines[:300], heading, *lines[299:])), MV)


def test_two_bare_columns_open_with_their_guesses_stated(read):
    recording = read(*rows("{t:.3f} {a}"))
    assert (recording.fs, recording.guessed, len(recording.warnings)) == (360, ("fs", "units"), 2)
    chosen = read(*rows("{t:.3f} {a}"), fs=180, units="uV")
    assert (chosen.fs, chosen.guessed) == (180, ())
    assert_allclose(everything(chosen), MV[:1] / 1000)


@pytest.mark.parametrize(
    ("lines", "needs"),
    [
        (rows("{a}"), ("fs",)),
        (rows("{n},{a}"), ("fs",)),
        (["time,ecg", *rows("{n},{a}")], ("fs",)),
        (["Anna, at rest", *commas(rows("{a}"))], ("fs",)),
        (["Low-pass filter 150 Hz", *rows("{a}")], ("fs",)),
        (rows("{t:.3f},{a:.0f}", scale=1000), ("units",)),
        (["'sample #','MLII'", *rows("{n},{a:.0f}", scale=1000)], ("fs", "units")),
    ],
)
def test_what_cannot_be_known_is_asked_for(read, lines, needs):
    with pytest.raises(ChoiceNeededError, match=".*".join(f"--{n}" for n in needs)) as caught:
        read(*lines)
    assert caught.value.needs == needs
    assert caught.value.preview.startswith(lines[0])
    recording = read(*lines, fs=360, units="uV" if "units" in needs else "mV")
    assert recording.fs == 360
    assert_allclose(everything(recording), MV[:1])


def test_two_columns_of_counts_are_not_one_with_a_decimal_comma(read):
    recording = read(*(f"{a},{b}" for a, b in steps().T + 1024), fs=360, units="adu")
    assert_allclose(everything(recording), steps() + 1024)
    assert not recording.channels[0].calibrated


def test_options_do_not_override_what_the_file_states(read):
    recording = read(*TABLES["plain"], fs=500, units="uV")
    assert recording.fs == 360
    assert_allclose(everything(recording), MV)
    assert "500 Hz was not used" in recording.warnings[0]


def test_other_signals_are_not_leads(read):
    assert lead_names(read("t (s),Pleth (mV),ECG (mV)", *rows("{t},{a},{b}"))) == ["ECG"]
    assert read("t (s),Pleth (mV)", *rows("{t},{a}")).leads == ()


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([*TABLES["plain"], *TABLES["plain"][1:]], "backwards on line 722"),
        (["time,ecg", *(r.replace(".", ",") for r in rows("{t:.3f},{a:.3f}"))], "decimal mark"),
        (["time,ecg", *rows("{t:.3f},({a})")], "column ecg"),
        (["Dear colleague,", "see you at 10."], "no columns of numbers"),
        ([",".join(map(str, MV[0]))], "one row for each sample"),
        (["t (s),ecg (mV)", *rows("{t:.3f},{a}"), "9e9,0.1"], "60 days"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused_with_its_cause(read, lines, cause):
    with pytest.raises(RecordingError, match=cause):
        read(*lines)


@pytest.mark.parametrize(
    ("rate", "mark"),
    [
        ("513.625 hertz", "."),
        ("513,625 Hertz", ","),
        ('"513,625\xa0герца"', ","),
        ("513.625ヘルツ", "."),
    ],
)
def test_apple_watch_is_read_whatever_its_keys_say(read, rate, mark):
    values = MV[0] * 1000 + 0.25
    recording = read(builders.apple_watch(values, rate, list("名生記機率誘単"), mark))
    assert (recording.fs, lead_names(recording), recording.warnings) == (513.625, ["I"], ())
    assert_allclose(everything(recording)[0], values / 1000)
    assert recording.start_time == datetime(2020, 2, 3, 4, 5, 6)
    assert recording.patient == {"name": "Ann Lee", "birth_date": "2 May 1951"}


def test_polar_is_timed_by_the_sensor_and_dated_by_the_phone(read):
    start, n = datetime(2020, 2, 3, 4, 5, 6), np.arange(720)
    phone = clock(start, "%Y-%m-%dT%H:%M:%S.%f", n // 73 * 0.56)
    lines = [
        f"{phone[i]};{599_630_059_000_000_000 + round(i * 1e9 / 130)};{i / 0.13:f};{1000 * mv:.0f}"
        for i, mv in enumerate(MV[0])
    ]
    recording = read("Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]", *lines)
    assert (recording.fs, recording.start_time, len(recording.channels)) == (130, start, 1)
    assert_allclose(everything(recording), MV[:1])


@pytest.mark.parametrize("per_second", [1, 1e3, 1e9])
def test_unix_times_show_their_own_unit(read, per_second):
    times = (1_580_702_706 + np.arange(720) / 250) * per_second
    recording = read("time,ecg,hr,rr", *rows("{t:.3f},{a},,", times))
    assert (recording.fs, recording.guessed) == (250, ("units",))
    assert recording.start_time == datetime(2020, 2, 3, 4, 5, 6)


def test_opensignals_counts_become_millivolts_and_lost_samples_gaps(read):
    counts, sequence = 512 + steps()[0], np.r_[0:300, 303:603]
    recording = read(builders.opensignals(counts, sequence))
    assert (recording.fs, lead_names(recording), recording.length) == (1000, ["ECG"], 603)
    assert_allclose(everything(recording)[0, sequence], (counts / 1024 - 0.5) * 3.3 / 1.1)
    assert recording.start_time == datetime(2020, 2, 3, 4, 5, 6, 70_000)


def test_an_unknown_opensignals_device_is_uncalibrated(read):
    recording = read(builders.opensignals(512 + steps()[0], device="other"))
    assert not recording.channels[recording.leads[0]].calibrated
