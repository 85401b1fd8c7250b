import json
import multiprocessing
import os
import sys
from hashlib import sha256
from pathlib import Path

import pytest

from cardiomark.app.cli import batch as running
from cardiomark.app.datasets.batch import cluster, task
from cardiomark.app.datasets.batch.processes import run_in_processes
from cardiomark.app.datasets.batch.task import Request, Task, run_task
from tests.cli.support import (
    BEATS_ONLY,
    beats_in,
    crash_on_request,
    outcomes_of,
    run,
    stamps,
    summary_of,
    write_record,
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def in_this_process(monkeypatch):
    def run_here(tasks, *_):
        yield from ((each, run_task(each)) for each in tasks)

    monkeypatch.setattr(running, "run_in_processes", run_here)


def analyze(source, out, *flags):
    return run("analyze", source, "--out", out, *BEATS_ONLY, *flags)


def test_processes_carry_on_past_a_bad_file_and_namesakes_do_not_collide(tmp_path, out, capsys):
    _, first = write_record(tmp_path / "one", seconds=10)
    _, second = write_record(tmp_path / "two", seconds=20)
    (bad := tmp_path / "one" / "bad.hea").write_text("not a header\n")
    assert (
        run("analyze", tmp_path / "one", tmp_path / "two", "--out", out, *BEATS_ONLY, "--jobs=2")
        == 1
    )
    assert outcomes_of(out) == {"bad": "failed", "rec": "analysed", "rec_2": "analysed"}
    counts = [len(beats_in(out / name)[0]) for name in ("rec.qrs", "rec_2.qrs")]
    assert counts == [len(first.beats), len(second.beats)]
    said = capsys.readouterr()
    assert sum(str(bad) in line for line in said.err.splitlines()) == 1
    assert "named rec_2" in said.err
    assert said.out.startswith("2 analysed, 1 failed")


def test_a_crashed_worker_fails_its_own_record_and_no_other(tmp_path):
    names = ("a", "crash", "b", "c", "d")
    tasks = [Task(Path(f"{name}.hea"), tmp_path, name, Request()) for name in names]
    progress = []
    ended = run_in_processes(tasks, 2, lambda each, _: progress.append(each.name), crash_on_request)
    outcomes = {each.name: outcome for each, outcome in ended}
    crashed = outcomes.pop("crash")
    assert crashed.status == "failed"
    assert "crash.hea" in crashed.messages[0] and "exit code 9" in crashed.messages[0]
    assert [outcome.status for outcome in outcomes.values()] == ["analysed"] * 4
    assert sorted(progress) == sorted(names)
    assert not multiprocessing.active_children()


@pytest.mark.usefixtures("in_this_process")
def test_an_interrupted_batch_resumes_without_redoing_anything(tmp_path, out, monkeypatch):
    for name in "abc":
        write_record(tmp_path / "in", name, seconds=10)
    with monkeypatch.context() as patch:
        export = task.export_review

        def interrupted(*args, **options):
            result = export(*args, **options)
            if options["name"] == "b":
                raise KeyboardInterrupt
            return result

        patch.setattr(task, "export_review", interrupted)
        assert analyze(tmp_path / "in", out) == 130
    assert outcomes_of(out) == {"a": "analysed", "b": "not reached", "c": "not reached"}
    assert not list(out.glob("b.*"))
    before = stamps(out)
    assert analyze(tmp_path / "in", out) == 0
    assert outcomes_of(out) == {"a": "already done", "b": "analysed", "c": "analysed"}
    assert stamps(out).items() >= before.items()
    assert summary_of(out)["a"]["beats"] == str(len(beats_in(out / "a.qrs")[0]))


def test_a_run_killed_between_two_files_is_completed_without_force(tmp_path, out):
    header, _ = write_record(tmp_path, seconds=10)
    assert analyze(header, out) == 0
    (draft := out / ".cardiomark" / "rec.part-killed").mkdir()
    (out / "rec.hea").rename(draft / "rec.hea")
    assert analyze(header, out) == 0
    assert (out / "rec.hea").exists() and not draft.exists()


@pytest.mark.parametrize("change", ["settings", "source", "output", "receipt"])
def test_after_any_change_only_force_overwrites(tmp_path, out, capsys, change):
    header, _ = write_record(tmp_path, seconds=10)
    assert analyze(header, out) == 0
    flags = ("--leads", "0") if change == "settings" else ()
    if change == "source":
        write_record(tmp_path, seconds=12)
    elif change == "output":
        (out / "rec.qrs").write_bytes(b"\0\0")
    elif change == "receipt":
        (out / ".cardiomark" / "rec.json").write_text("[")
    before = stamps(out)
    assert analyze(header, out, *flags) == 1
    assert "--force" in capsys.readouterr().err
    assert stamps(out) == before
    assert analyze(header, out, *flags, "--force") == 0
    assert stamps(out)[out / "rec.qrs"] != before[out / "rec.qrs"]


def test_force_leaves_no_file_of_the_older_result(tmp_path, out):
    header, _ = write_record(tmp_path, seconds=10)
    out.mkdir()
    (out / "rec.fqrs").write_bytes(b"\0\0")
    assert analyze(header, out, "--force") == 0
    assert not (out / "rec.fqrs").exists()


def test_the_summary_keeps_earlier_batches_and_spares_a_file_that_is_not_one(tmp_path, out, capsys):
    headers = [write_record(tmp_path, name, seconds=10)[0] for name in "ab"]
    assert [analyze(header, out) for header in headers] == [0, 0]
    assert outcomes_of(out) == {"a": "analysed", "b": "analysed"}
    (out / "summary.csv").write_text("my,own\n")
    assert analyze(headers[0], out) == 1
    assert "summary.csv exists" in capsys.readouterr().err
    assert (out / "summary.csv").read_text() == "my,own\n"


def test_a_file_name_is_no_formula_in_the_summary(tmp_path, out, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert analyze("=1+1.hea", out) == 1
    (row,) = summary_of(out).values()
    assert row["message"].startswith("'=1+1.hea")


def test_without_dask_the_extra_is_named(tmp_path, out, capsys, monkeypatch):
    header, _ = write_record(tmp_path, seconds=10)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert analyze(header, out, "--scheduler", "unused") == 1
    assert "cardiomark[cluster]" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer_is_one_line(tmp_path, out, capsys, monkeypatch):
    def time_out(*_, **__):
        raise OSError("Timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", time_out)
    assert analyze(write_record(tmp_path, seconds=10)[0], out, "--scheduler", "unused") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "no Dask scheduler answers" in line


def test_a_cluster_finishes_the_batch_despite_losing_a_worker(tmp_path, out, monkeypatch):
    distributed = pytest.importorskip("distributed")
    ecgs = {name: write_record(tmp_path / "in", name, seconds=10)[1] for name in "abcd"}
    lost = tmp_path / "lost"

    def dying_once(each):
        if each.name == "b" and not lost.exists():
            lost.touch()
            os._exit(1)
        return run_task(each)

    monkeypatch.setattr(cluster, "run_task", dying_once)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as local:
        monkeypatch.chdir(tmp_path)
        assert analyze("in", "out", "--scheduler", local.scheduler_address) == 0
    assert lost.exists()
    assert outcomes_of(out) == dict.fromkeys(ecgs, "analysed")
    assert all(len(beats_in(out / f"{name}.qrs")[0]) == len(e.beats) for name, e in ecgs.items())


def everything_under(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return b"\n".join(
        [*(bytes(path.relative_to(folder)) for path in files), *map(Path.read_bytes, files)]
    )


@pytest.mark.usefixtures("in_this_process")
def test_an_anonymous_batch_names_no_source_and_still_resumes(tmp_path, out, capsys):
    folder = tmp_path / "Jane Roe"
    write_record(folder, seconds=10)
    (folder / "bad.hea").write_text("not a header\n")
    assert analyze(folder, out, "--format", "wfdb", "--format", "csv") == 1
    assert b"Roe" in everything_under(out)
    for flags, outcome in ((["--force"], "analysed"), ([], "already done")):
        assert analyze(folder, out, "--anonymous", *flags) == 1
        assert outcomes_of(out) == {"bad": "failed", "rec": outcome}
        assert b"Roe" not in everything_under(out) and bytes(tmp_path) not in everything_under(out)
    assert str(folder / "bad.hea") in capsys.readouterr().err
    (folder / "rec.dat").touch()
    assert analyze(folder / "rec.hea", out, "--anonymous") == 1


@pytest.mark.usefixtures("in_this_process")
def test_numbered_names_last_as_a_batch_grows_and_their_key_lies_elsewhere(tmp_path, out, capsys):
    folder, key = tmp_path / "in", tmp_path / "key.csv"
    flags = "--anonymous", "--numbered", "--key"
    write_record(folder, "Roe", seconds=10)
    assert analyze(folder, out, *flags, out / "key.csv") == 1
    assert "put the key elsewhere" in capsys.readouterr().err
    assert analyze(folder, out, *flags, key) == 0
    write_record(folder, "Abbot", seconds=10)
    assert analyze(folder, out, *flags, key) == 0
    assert outcomes_of(out) == {"00001": "already done", "00002": "analysed"}
    assert b"Roe" not in everything_under(out) and b"Abbot" not in everything_under(out)
    listed = key.read_text("utf-8-sig").splitlines()[1:]
    assert listed == [f"00001,{folder / 'Roe.hea'}", f"00002,{folder / 'Abbot.hea'}"]


def test_the_summary_has_the_figures_that_measure_gives(tmp_path, out, capsys):
    header, _ = write_record(tmp_path, seconds=10)
    assert run("analyze", header, "--out", out) == 0
    capsys.readouterr()
    assert run("measure", header, "--json") == 0
    (measured,), row = json.loads(capsys.readouterr().out), summary_of(out)["rec"]
    for key in ("beats", "mean_hr_bpm", "longest_rr_s", "qrs_ms"):
        assert float(row[key]) == measured[key]


@pytest.mark.parametrize("anonymous", [False, True])
def test_a_batch_that_the_first_release_began_resumes(tmp_path, out, anonymous):
    header, _ = write_record(tmp_path / "Roe", seconds=10)
    flags = ["--anonymous"] if anonymous else []
    assert analyze(header, out, *flags) == 0
    settings = {"detector": "adaptive", "delineator": "none", "parameters": {}, "leads": []}
    request = {
        "settings": settings | {"fetal": False},
        "leads": [],
        "options": {"fs": None, "units": None},
        "formats": ["wfdb"],
        "anonymous": anonymous,
        "version": "0.1.0",
    }
    path = out / ".cardiomark" / "rec.json"
    receipt = {
        "work": sha256(json.dumps([str(header), request], sort_keys=True).encode()).hexdigest(),
        "sources": {str(p): "{}:{}".format(*stamp) for p, stamp in stamps(header.parent).items()},
        "files": json.loads(path.read_text())["files"],
        "notices": [f"{header} had a notice."],
        "figures": {"duration_s": 10.0, "beats": 11, "elapsed_s": 1.0},
    }
    path.write_text(json.dumps(receipt))
    (out / "summary.csv").write_text(
        "name,source,outcome,duration_s,beats,fetal_beats,elapsed_s,message\n"
        f"rec,{header},analysed,10.0,11,,1.0,\nold,{header.with_stem('old')},analysed,9,8,,1,\n"
    )
    assert analyze(header, out, *flags) == 0
    assert outcomes_of(out) == {"rec": "already done", "old": "analysed"}
    assert (str(header.parent).encode() in everything_under(out)) != anonymous


def test_a_summary_open_in_a_spreadsheet_does_not_end_the_batch(tmp_path, out, monkeypatch, capsys):
    headers = [write_record(tmp_path, name, seconds=10)[0] for name in "ab"]
    assert analyze(headers[0], out) == 0
    replace = Path.replace

    def as_on_windows(path, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        assert analyze(headers[1], out) == 0
    assert "summary.new.csv" in capsys.readouterr().err and (out / "b.hea").exists()
    assert analyze(headers[0], out) == 0
    assert outcomes_of(out) == {"a": "already done", "b": "analysed"}
    assert not (out / "summary.new.csv").exists()
