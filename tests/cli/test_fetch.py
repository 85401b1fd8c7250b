import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from cardiomark.app.cli.main import main
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.wfdb.physionet import Database
from tests.formats.builders import write_wfdb


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        if "/closed/" in self.path:
            self.send_error(403)
        else:
            super().do_GET()

    def copyfile(self, source, output):
        output.write(source.read(100 if self.path.endswith("cut.dat") else -1))


@pytest.fixture
def files(tmp_path):
    folder = tmp_path / "site" / "files" / "db" / "1.10.0"
    (folder / "p1").mkdir(parents=True)
    (folder.parent / "1.9.0").mkdir()
    write_wfdb(folder, "100")
    (folder / "100.atr").write_bytes(b"\x05\x04\0\0")
    write_wfdb(folder / "p1", "m_1")
    (folder / "p1" / "m.hea").write_text("m/2 2 250 700\nm_1 600\n~ 100\n")
    (folder / "RECORDS").write_text("100\np1/\n")
    (folder / "p1" / "RECORDS").write_text("m\n")
    (folder / "ANNOTATORS").write_text("atr\treference beats\n")
    return folder


@pytest.fixture
def url(tmp_path, files, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "site"))
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()
    thread.join()


@pytest.fixture
def fetch(tmp_path, url, capsys):
    def fetch(*arguments):
        status = main(["fetch", *arguments, "--out", str(tmp_path / "out"), "--base-url", url])
        return status, capsys.readouterr().err

    return fetch


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_sums(folder):
    lines = [
        f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in contents(folder).items()
    ]
    (folder / "SHA256SUMS.txt").write_text("".join(lines))


@pytest.mark.parametrize("with_sums", [True, False])
def test_every_record_of_the_latest_version_arrives_whole(tmp_path, files, fetch, with_sums):
    expected = {name: data for name, data in contents(files).items() if "." in name}
    if with_sums:
        write_sums(files)
    assert fetch("db") == (0, "")
    assert contents(tmp_path / "out") == expected
    assert open_recording(tmp_path / "out" / "p1" / "m").length == 700


def test_the_version_is_found_on_the_databases_page(tmp_path, files, fetch):
    (files.parent / "2.0.0").mkdir()
    page = tmp_path / "site" / "content" / "db"
    page.mkdir(parents=True)
    (page / "index.html").write_text('<a href="/content/db/1.10.0/100.hea">')
    assert fetch("db", "100") == (0, "")


def test_a_missing_record_is_reported_and_the_rest_arrive(tmp_path, fetch):
    status, err = fetch("db/1.10.0", "999", "100")
    assert (status, err.count("\n")) == (1, 1)
    assert "999.hea does not exist" in err
    assert set(contents(tmp_path / "out")) == {"100.hea", "100.dat", "100.atr"}


def test_a_cut_or_corrupted_download_leaves_no_file(tmp_path, files, fetch):
    write_sums(files)
    write_wfdb(files, "cut")
    (files / "100.dat").write_bytes(b"other")
    _, err = fetch("db", "cut", "100")
    assert "cut.dat: the download was cut short" in err
    assert "100.dat arrived with a wrong checksum" in err
    assert set(contents(tmp_path / "out")) == {"cut.hea", "100.hea"}


def test_a_second_run_resumes_and_overwrites_nothing(tmp_path, files, fetch):
    write_sums(files)
    fetch("db", "100")
    (files / "100.dat").unlink()
    (tmp_path / "out" / "100.atr").write_bytes(b"mine")
    assert "100.atr differs" in fetch("db", "100")[1]
    assert (tmp_path / "out" / "100.atr").read_bytes() == b"mine"


def test_names_from_the_server_cannot_leave_the_folder(tmp_path, files, fetch):
    (files / "bad.hea").write_text("bad 1\n../escaped.dat 16\n")
    (files.parent / "escaped.dat").write_bytes(b"12")
    assert "not a valid name" in fetch("db", "bad")[1]
    assert not (tmp_path / "escaped.dat").exists()


@pytest.mark.parametrize(("name", "cause"), [("absent", "no database"), ("closed", "only open")])
def test_an_unknown_or_restricted_database_is_a_clear_error(fetch, name, cause):
    status, err = fetch(name)
    assert status == 1
    assert cause in err


def test_progress_counts_bytes(tmp_path, url):
    calls = []
    Database("db", url).fetch("100", tmp_path / "out", lambda *call: calls.append(call))
    assert ("100.dat", 2400, 2400) in calls
