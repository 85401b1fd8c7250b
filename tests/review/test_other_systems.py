"""What Windows and macOS do differently, as far as it can be simulated."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cardiomark.app import durability
from cardiomark.app.review import items, location
from tests.cli.support import COMMAND
from tests.records import synthetic, write_record, write_signal
from tests.review.support import add_notes, notes, saved


@pytest.fixture
def path(tmp_path):
    return write_record(tmp_path / "Clinic", seconds=10)


def test_info_survives_cp1252_and_a_closed_pipe(tmp_path):
    path = write_signal(tmp_path, "rec", synthetic(10).signal[:1], 250, ["II"])
    path.write_bytes(path.read_bytes().replace(b" II", " Відведення".encode()))
    command, environment = [*COMMAND, "info", path], os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, capture_output=True, env=environment, check=True)
    assert rb"\u0412" in done.stdout
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0


def test_a_folder_that_an_acl_protects_is_tried_once(path, monkeypatch):
    attempts = []

    def refuse(*args, **_):
        attempts.append(args)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        assert not location.is_writable(path.with_suffix(".review"))
    assert len(attempts) == 1


def test_macos_gets_a_full_sync(path, monkeypatch):
    fcntl, calls = pytest.importorskip("fcntl"), []
    with items.connected(add_notes(path, "one").path) as database:
        assert database.execute("PRAGMA fullfsync").fetchone() == (1,)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
        patch.setattr(fcntl, "fcntl", lambda _, request: calls.append(request))
        durability.sync_file(path)
    assert calls == [51]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot sync a folder")
def test_the_folder_is_synced_once_a_review_has_its_name(path, monkeypatch):
    synced = []

    def note(descriptor):
        if os.path.samestat(os.fstat(descriptor), path.parent.stat()):
            synced.append(path.with_suffix(".review").exists())

    monkeypatch.setattr(durability, "sync_descriptor", note)
    add_notes(path, "one")
    assert synced == [True]


def test_a_disk_without_hard_links_can_hold_reviews(path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    add_notes(path, "one")
    assert notes(saved(path)) == ["one"]


def test_letter_case_counts_only_where_the_file_system_says_so(path, monkeypatch):
    other = path.parent.with_name("CLINIC") / path.name
    if not other.exists():
        assert location.path_tags(path)[0] != location.path_tags(other)[0]
    monkeypatch.setattr(Path, "samefile", lambda a, b: str(a).lower() == str(b).lower())
    assert location.path_tags(path)[0] == location.path_tags(other)[0]
