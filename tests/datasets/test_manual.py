import re
import shlex
from pathlib import Path

import pytest

import cardiomark
from tests.cli.support import run, write_record

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)
    return [text for kind, text in fenced if kind == language]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_python_examples_of_the_readme_and_the_reference_run(tmp_path):
    write_record(tmp_path, "100")
    for page in ("docs/python.md", "README.md"):
        names = {}
        for example in blocks(page, "python"):
            exec(example, names)
        if page != "README.md":
            (tmp_path / "out").rename(tmp_path / "from the reference")
    assert (tmp_path / "from the reference" / "100.beats.csv").exists()


def test_the_dataset_pages_project_examples_and_commands_work_together(tmp_path):
    page, names = "docs/datasets.md", {}
    write_record(tmp_path / "study", "100", seconds=10.0)
    (tmp_path / "study" / "cardiomark.toml").write_text(blocks(page, "toml")[0])
    for example in blocks(page, "python"):
        exec(example, names)
    assert names["waves"].shape == names["signal"].shape and names["rhythm"].max() == 2
    assert len(names["windows"]) == len(names["symbols"])
    commands = [line for block in blocks(page, "") for line in block.splitlines()]
    assert len(commands) > 3
    for command in commands:
        assert run(*shlex.split(command)[1:]) == 0, command
    assert len(cardiomark.load_review(cardiomark.open_recording("published/100.hea")).beats)
