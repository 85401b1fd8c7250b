import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.analysis.live import follow_beats
from cardiomark.app.analysis.live_text import SampleLines
from tests.algorithms.detection.test_fetal import abdominal, errors
from tests.cli.support import COMMAND, FS, run

ECG = generate_ambulatory(12, FS, ectopy=False)
LINES = [f"{value:.3f}\n" for value in ECG.signal[0]]


@pytest.fixture
def stream(tmp_path, monkeypatch, capsys):
    def feed(text, *flags):
        (path := tmp_path / "input").write_text(text)
        with path.open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            status = run("stream", "--fs", FS, *flags)
        said = capsys.readouterr()
        rows = [line.split("\t") for line in said.out.splitlines()[1:]]
        if "--fetal" in flags:
            return status, rows, said.err
        return status, np.array(rows, dtype=float).reshape(-1, 4), said.err

    return feed


@pytest.mark.parametrize("detector", ["spline", "two-stream"])
def test_each_beat_is_printed_with_its_interval(stream, detector):
    status, rows, faults = stream("II (mV)\n" + "".join(LINES), "--detector", detector)
    assert (status, faults) == (0, "")
    np.testing.assert_allclose(rows[:, 0], ECG.beats, atol=3)
    np.testing.assert_allclose(rows[:, 2], np.diff(rows[:, 0], prepend=np.nan) * 1000 / FS)


@pytest.mark.parametrize("flags", [(), ("--detector", "two-stream")])
def test_abdominal_leads_give_both_hearts_beats_and_a_short_line_is_reported(stream, flags):
    signal, *hearts = abdominal(FS, 9)
    lines = [",".join(f"{value:.4f}" for value in sample) for sample in signal.T]
    lines[700] = "0.1,0.2"
    status, rows, faults = stream("\n".join(["a,b,c,d", *lines]), "--fetal", *flags)
    assert status == 1 and "sample 700 is not 4 numbers" in faults
    for name, true in zip(("maternal", "fetal"), hearts, strict=True):
        found = np.array([row[:4] for row in rows if row[4] == name], dtype=float)
        assert errors(true, found[:, 0], FS) <= 2
        np.testing.assert_allclose(found[1:, 2], np.diff(found[:, 0]) * 1000 / FS)


def test_a_beat_is_printed_while_the_input_is_open_and_a_closed_output_is_no_fault(monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    cut = ECG.beats[3] + round(0.5 * FS)
    with subprocess.Popen([*COMMAND, "stream", "--fs", str(FS)], text=True, **pipes) as process:
        (watchdog := threading.Timer(120, process.kill)).start()
        process.stdin.write("".join(LINES[:cut]))
        process.stdin.flush()
        printed = [process.stdout.readline() for _ in range(5)]
        process.stdout.close()
        process.stdin.write("".join(LINES[cut : cut + 600]))
        process.stdin.close()
        faults = process.stderr.read()
        watchdog.cancel()
    assert abs(int(printed[-1].split()[0]) - ECG.beats[3]) <= 3
    assert (process.returncode, faults) == (0, "")


def test_a_garbled_line_keeps_its_place_in_time_and_is_reported(stream):
    status, rows, faults = stream("".join([*LINES[:500], "0.1#2\n", *LINES[501:]]))
    assert status == 1 and "sample 500" in faults
    np.testing.assert_allclose(rows[:, 0], ECG.beats, atol=3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.0,0.1\n", "2 numbers"),
        ("", "no samples"),
        ("x\n" * 200, "no number"),
        ("x" * 9000, "not lines"),
    ],
    ids=["columns", "empty", "words", "endless"],
)
def test_input_that_is_not_one_number_a_line_is_refused(stream, text, cause):
    status, _, faults = stream(text)
    assert status == 1 and cause in faults


@given(st.lists(st.integers(0, 30), max_size=6))
def test_where_the_text_is_cut_changes_nothing(cuts):
    text, edges = b"\xef\xbb\xbf1.5\r\n-2e-1\r\nNaN\r\n-\r\n\r\n42", [0, *sorted(cuts), None]
    pieces = [text[edges[index] : edges[index + 1]] for index in range(len(edges) - 1)]
    values = np.concatenate(list(SampleLines(pytest.fail).blocks(pieces)))
    np.testing.assert_array_equal(values, [1.5, -0.2, np.nan, np.nan, 42])


@pytest.mark.parametrize(("gap_s", "blocks"), [(2, 1), (15, 90)])
def test_no_interval_is_given_across_a_gap(gap_s, blocks):
    cut = (ECG.beats[5] + ECG.beats[6]) // 2
    signal = np.insert(ECG.signal[0], cut, np.full(round(gap_s * FS), np.nan))
    steps = list(follow_beats(np.array_split(signal, blocks), FS, "spline"))
    rr_s = np.concatenate([step.rr_s for step in steps])
    assert np.flatnonzero(np.isnan(rr_s)).tolist() == [0, 6]


def test_the_window_gets_every_sample_and_beat_that_is_printed(stream, monkeypatch):
    shown = []

    def run_live_window(blocks, fs, detector):
        shown.extend(blocks)
        return 0

    window = SimpleNamespace(run_live_window=run_live_window)
    monkeypatch.setitem(sys.modules, "cardiomark.app.ui.launch", window)
    status, rows, _ = stream("".join(LINES), "--show")
    samples, beats = (np.concatenate(parts) for parts in zip(*shown, strict=True))
    assert status == 0 and beats.tolist() == rows[:, 0].tolist()
    np.testing.assert_allclose(samples, ECG.signal[0], atol=1e-3)
