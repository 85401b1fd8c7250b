import json

from tests.cli.support import run, write_record


def test_one_record_is_listed_with_its_reasons_and_several_as_a_table(tmp_path, capsys):
    first, _ = write_record(tmp_path, "a", seconds=10)
    write_record(tmp_path, "b", seconds=10)
    assert run("measure", first) == 0
    listing = capsys.readouterr().out
    assert "Mean HR" in listing and "Withheld: needs" in listing
    assert run("measure", tmp_path) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "Record",
        "a",
        "b",
    ]


def test_a_bad_record_does_not_stop_the_rest_and_nothing_is_overwritten_unasked(tmp_path, capsys):
    header, _ = write_record(tmp_path, "=a", seconds=10)
    table = tmp_path / "out" / "figures.csv"
    assert run("measure", header, tmp_path / "absent.hea", "--json", "--out", table) == 1
    (found,) = json.loads(capsys.readouterr().out)
    assert found["sdnn_ms"] is None and found["withheld"]["sdnn_ms"]
    assert table.read_text("utf-8-sig").splitlines()[1].startswith("'=a,none,")
    assert run("measure", header, "--out", table) == 1
    assert run("measure", header, "--out", header.with_suffix(".dat"), "--force") == 1
    assert "belongs to a recording" in capsys.readouterr().err
