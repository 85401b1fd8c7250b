import errno
import os
import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from cardiomark.app.formats.export.review import (
    FORMATS,
    ExportError,
    ExportExistsError,
    export_paths,
)
from cardiomark.app.formats.exported_review import restore_export
from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.review.episode_edits import add_note, delete_note
from cardiomark.app.review.review import Review
from tests.export.support import analysed_review, corrected_review, exported, rdrecord


class Cancelled(Exception):
    pass


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def run_python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])


@pytest.fixture
def earlier(tmp_path):
    """The files of an export that is already in `tmp_path`."""
    exported(corrected_review(), tmp_path, FORMATS)
    return contents(tmp_path)


def test_an_export_writes_the_announced_files_and_no_others(tmp_path):
    folder, shares = tmp_path / "new" / "out", []
    result = exported(corrected_review(), folder, FORMATS, on_progress=shares.append)
    assert set(result.paths) == set(folder.iterdir()) == set(export_paths(folder, "r", FORMATS))
    assert (shares == sorted(shares), shares[0], shares[-1]) == (True, 0, 1)
    assert [path.name for path in find_recordings(folder)] == ["r.edf", "r.h5", "r.hea"]


def test_an_unsafe_name_is_replaced_and_the_user_is_told(tmp_path):
    result = exported(analysed_review(), tmp_path, name="José v1.2 (copy)")
    assert rdrecord(result.paths[0]).record_name == "Jose_v1_2_copy"
    assert "Jose_v1_2_copy" in result.notices[0]


def test_nothing_is_overwritten_unasked(tmp_path, earlier):
    with pytest.raises(ExportExistsError) as caught:
        exported(analysed_review(), tmp_path, ["hdf5"])
    assert pickle.loads(pickle.dumps(caught.value)).paths == (tmp_path / "r.h5",)
    assert contents(tmp_path) == earlier


def test_a_file_that_appears_during_the_export_is_not_overwritten(tmp_path):
    with pytest.raises(ExportExistsError):
        exported(analysed_review(), tmp_path, on_progress=lambda _: (tmp_path / "r.qrs").touch())
    assert contents(tmp_path) == {"r.qrs": b""}


def test_overwriting_removes_a_companion_that_is_no_longer_written(tmp_path, earlier):
    exported(analysed_review(), tmp_path, overwrite=True)
    assert earlier.keys() - contents(tmp_path).keys() == {"r.fqrs"}


@pytest.mark.parametrize(("source", "kind"), [("r.hea", "wfdb"), ("r.h5", "hdf5")])
@pytest.mark.parametrize("name", ["r", "R"])
def test_the_open_recording_is_never_overwritten(tmp_path, earlier, source, kind, name):
    review = Review(open_recording(tmp_path / source))
    with pytest.raises(ExportError, match="another folder or under another name"):
        exported(review, tmp_path, [kind], name=name, overwrite=True)
    assert contents(tmp_path) == earlier


def test_a_recording_that_was_opened_through_links_is_not_overwritten(tmp_path, earlier):
    (tmp_path / "links").mkdir()
    (tmp_path / "links" / "other.h5").symlink_to(tmp_path / "r.h5")
    review = Review(open_recording(tmp_path / "links" / "other.h5"))
    with pytest.raises(ExportError, match="never overwritten"):
        exported(review, tmp_path, ["hdf5"], name="r", overwrite=True)


def test_the_review_of_an_earlier_export_is_kept_and_pointed_out(tmp_path, earlier):
    review = open_review(open_recording(tmp_path / "r.hea"))
    add_note(review, 5, "made on the export")
    review.close()
    notices = exported(analysed_review(), tmp_path, overwrite=True).notices
    assert "r.review is a review of an earlier export" in notices[-1]
    assert (tmp_path / "r.review").exists()


@pytest.mark.parametrize("at", [0, 0.1, 0.25, 0.95, 1])
def test_cancelling_leaves_the_folder_as_it_was(tmp_path, earlier, at):
    def cancel(share):
        if share >= at:
            raise Cancelled

    with pytest.raises(Cancelled):
        exported(analysed_review(), tmp_path, FORMATS, overwrite=True, on_progress=cancel)
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("failing", [0, 5, 10, 18])
def test_a_failed_rename_puts_the_earlier_export_back(tmp_path, earlier, monkeypatch, failing):
    rename, count = Path.replace, iter(range(100))

    def unreliable(source, destination):
        if next(count) == failing:
            raise PermissionError(errno.EACCES, "The file is open in another program")
        return rename(source, destination)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(ExportError, match="open in another program"):
        exported(analysed_review(), tmp_path, FORMATS, overwrite=True)
    assert contents(tmp_path) == earlier


FULL_DISK = """
import resource, signal, sys
from cardiomark.app.formats.export.review import FORMATS, ExportError
from tests.export.support import corrected_review, exported
review = corrected_review()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for kind in FORMATS:
    for limit in (0, 1000, 5000, 9000, *(() if kind in ("csv", "edf") else (29_000, 50_000))):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        try:
            exported(review, sys.argv[1], [kind], overwrite=True)
        except ExportError as error:
            # NumPy, through which edfio writes, gives the bytes written in place of the cause.
            assert "too large" in str(error) or "requested and" in str(error), error
        else:
            sys.exit(f"{kind} fitted in {limit} bytes")
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
def test_a_full_disk_is_reported_and_leaves_the_folder_as_it_was(tmp_path, earlier):
    done = run_python(FULL_DISK, tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert contents(tmp_path) == earlier


KILLED = """
import os, sys
from tests.export.support import analysed_review, exported
die = lambda share: share > 0.9 and os._exit(9)
exported(analysed_review(), sys.argv[1], ["wfdb", "hdf5", "csv"], overwrite=True, on_progress=die)
"""


def test_a_killed_export_changes_nothing_and_the_next_one_tidies_up(tmp_path, earlier):
    assert run_python(KILLED, tmp_path).returncode == 9
    assert contents(tmp_path) == earlier | {".r.part": False}
    exported(corrected_review(), tmp_path, FORMATS, overwrite=True)
    assert contents(tmp_path).keys() == earlier.keys()


def test_two_exports_of_one_name_cannot_mix(tmp_path):
    def export_again(share):
        with pytest.raises(ExportError, match="being exported already"):
            exported(analysed_review(5), tmp_path)

    review = corrected_review()
    exported(review, tmp_path, on_progress=export_again)
    assert restore_export(open_recording(tmp_path / "r.hea")).comment == "Checked"


def test_a_folder_that_cannot_be_made_is_reported(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ExportError, match="nothing was exported"):
        exported(analysed_review(), tmp_path / "file")


def test_an_anonymous_export_has_no_trace_of_the_patient(tmp_path):
    review = corrected_review()
    add_note(review, 9, "Ask Synthetic Patient")
    delete_note(review, review.marks.notes.rows["id"][1])
    secrets = (
        b"Synthetic Patient",
        b"ID-4711",
        b"2024-02",
        b"02/2024",
        review.state.log[0].time.encode(),
    )
    exported(review, tmp_path / "named", FORMATS)
    result = exported(review, tmp_path / "anonymous", FORMATS, anonymous=True)
    named, anonymous = (b"".join(contents(tmp_path / f).values()) for f in ("named", "anonymous"))
    assert [(secret in named, secret in anonymous) for secret in secrets] == [(True, False)] * 5
    assert any("check them for names" in notice for notice in result.notices)
    restored = restore_export(open_recording(tmp_path / "anonymous" / "r.h5"))
    assert restored.marks.beats.rows.tobytes() == review.marks.beats.rows.tobytes()
    with h5py.File(tmp_path / "anonymous" / "r.h5") as file:
        assert file["episodes"]["label"][0] == b"atrial fibrillation"


def test_naming_exports_and_opening_other_recordings_loads_nothing_slow():
    code = """
import sys
import cardiomark.app.formats.export.review
from cardiomark.app.recording.model import Recording
from cardiomark.app.formats.exported_review import restore_export
assert restore_export(Recording("r.hea", "r", "WFDB", 250, 1, (), None)) is None
print(*{"h5py", "wfdb", "scipy.signal", "pandas"} & set(sys.modules), end="")
"""
    done = run_python(code)
    assert (done.stdout, done.stderr) == ("", "")
