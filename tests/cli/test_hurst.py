import csv

import numpy as np

from cardiomark.app.report.hurst_tables import FILE_NAMES
from tests.cli.support import run
from tests.records import write_signal


def write_group(folder, fs, seconds=60):
    for index, name in enumerate("ab"):
        t = np.arange(seconds * fs) / fs
        lead = np.sin(2 * np.pi * (3 + index) * t) + np.sin(2 * np.pi * 0.3 * t)
        header = write_signal(folder, name, lead[None], fs, ["II"])
        header.write_text(header.read_text() + f"# {40 + index} F\n")
    return folder


def test_groups_at_two_rates_are_compared_as_recorded_and_at_one_rate(tmp_path, capsys):
    groups, out = (
        (write_group(tmp_path / "ill", 200), write_group(tmp_path / "well", 100)),
        tmp_path,
    )
    assert run("hurst", *groups, "--out", out / "study") == 0
    assert {path.name for path in (out / "study").iterdir()} == set(FILE_NAMES)
    with (out / "study" / "hurst_records.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["fs_hz"]) for row in rows] == [200, 200] + [100] * 6
    assert (rows[1]["age"], rows[1]["sex"]) == ("41.0", "female")
    assert "all at 100 Hz" in capsys.readouterr().out
    assert run("hurst", *groups, "--out", out / "study") == 1
    assert "--force" in capsys.readouterr().err


def test_short_recordings_are_named_and_nothing_is_written(tmp_path, capsys):
    assert run("hurst", write_group(tmp_path / "ill", 100, 20), "--out", tmp_path / "study") == 1
    assert "a.hea: the study needs 60 s" in capsys.readouterr().err
    assert not list((tmp_path / "study").iterdir())
