import json

import pandas as pd
import pytest

import cardiomark
from tests.cli.support import run
from tests.datasets.support import project_folder


@pytest.fixture
def folder(tmp_path):
    """Anna and Ben differ on a label in `a` and agree on `b`. Anna finished `c`; `d` is new."""
    a, b, c, _ = project_folder(tmp_path / "set", "abcd")
    for recording, person, symbols, label in (
        (a, "Anna", "NNVV", "LVH"),
        (a, "Ben", "NNVN", "LVH"),
        (b, "Anna", "NNNV", "Normal"),
        (b, "ben", "NNNV", "Normal"),
        (c, "Anna", "NNNN", "LVH"),
    ):
        with cardiomark.edit_review(recording, person, start="blank") as review:
            review.add([300, 600, 900, 1200], list(symbols))
            review.label_record(label)
            if recording is c:
                review.finish()
    return tmp_path / "set"


def test_agree_gives_kappa_for_each_record_and_the_dataset(folder, capsys):
    assert run("agree", folder, "--json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["reviewers"] == ["Anna", "Ben"]
    assert {name: r["beats"]["kappa"] for name, r in figures["records"].items()} == {
        "a": 0.5,
        "b": 1,
    }
    total = figures["total"]
    assert total["beats"]["pairs"][0]["confusion"] == [[5, 0], [1, 2]]
    assert (total["beats"]["kappa"], total["record_labels"]["kappa"]) == (0.7143, 1)
    assert run("agree", folder) == 0
    assert "Beats: Anna by row, Ben by column" in capsys.readouterr().out


def test_agree_says_when_there_is_nothing_to_compare(folder, capsys):
    assert run("agree", folder / "c.hea") == 1
    assert run("agree", folder, "--source", "anna", "--source", "ben", "--source", "atr") == 1
    errors = capsys.readouterr().err
    assert "two reviewers' work" in errors and "'atr'" in errors


def test_a_dataset_says_what_is_unsettled_and_never_replaces_a_folder(folder, tmp_path, capsys):
    out = tmp_path / "out"
    assert run("dataset", folder, "--out", out, "--format", "csv", "--anonymous") == 0
    assert "3 of 4 records" in capsys.readouterr().out
    table = pd.read_csv(out / "records.csv")
    assert table[["record", "status", "unsettled", "labels", "beats"]].values.tolist() == [
        ["a", "not adjudicated", 1, "LVH", 4],
        ["b", "not adjudicated", 0, "Normal", 4],
        ["c", "done", 0, "LVH", 4],
    ]
    assert run("dataset", folder, "--out", out) == 1
    assert "not empty" in capsys.readouterr().err
    assert run("dataset", folder, "--out", tmp_path / "done", "--done-only") == 0
    assert (tmp_path / "done" / "RECORDS").read_text() == "c\n"


def test_one_unreadable_review_leaves_no_dataset(folder, tmp_path, capsys):
    (folder / "c@anna.review").write_bytes(b"")
    assert run("dataset", folder, "--out", tmp_path / "out") == 1
    assert "c@anna.review" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["set"]


def test_the_audit_ranks_a_wrong_label_first_and_writes_nothing(tmp_path, capsys):
    (recording,) = project_folder(tmp_path)
    with cardiomark.edit_review(recording, "Anna") as review:
        wrong = int(review.marks.beats["sample"][2])
        review.label(wrong, "V")
        wave = review.marks.waves[review.marks.waves["kind"] == "T"][4:5]
        review.move(wave, offset=wave["offset"] - 10)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run("audit", tmp_path, "--set", "anna", "--json") == 0
    first, second = json.loads(capsys.readouterr().out)
    assert (first["sample"], first["annotated"], first["automatic"]) == (wrong, "V", "N")
    assert second["what"] == "T offset"
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert run("audit", tmp_path) == 1 and "no annotations" in capsys.readouterr().err
