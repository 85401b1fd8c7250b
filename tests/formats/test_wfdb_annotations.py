import struct

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from wfdb.io.annotation import ann_label_table

from cardiomark.app.formats.registry import find_recordings, open_recording
from cardiomark.app.formats.wfdb.annotation_reader import SYMBOL_CODES, read_annotations
from cardiomark.app.recording.model import RecordingError
from tests.formats.builders import write_edf, write_wfdb


def word(code, value=0):
    return struct.pack("<H", code << 10 | value)


def note(data):
    return word(63, len(data)) + data + b"\0" * (len(data) % 2)


def read(folder, data):
    (folder / "r.atr").write_bytes(data)
    return read_annotations(folder / "r.atr", 250)


def test_symbols_have_the_codes_of_the_wfdb_package():
    table = ann_label_table[ann_label_table.label_store > 0]
    assert dict(zip(table.symbol, table.label_store, strict=True)) == SYMBOL_CODES


# Long intervals, and the letters ì and ü, make payloads that look like skips and notes.
_ROW = st.tuples(
    st.sampled_from([1, 300, 1024, 60_500, 64_600, 70_000]),
    st.sampled_from('NV+~"()pt'),
    st.integers(-128, 127),
    st.integers(0, 255),
    st.integers(0, 127),
    st.text("a(ìüÿ", max_size=7),
)


@given(st.lists(_ROW, min_size=1, max_size=20))
def test_every_field_written_by_the_wfdb_package_is_kept(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("annotations")
    intervals, symbols, subtypes, chans, nums, notes = map(list, zip(*rows, strict=True))
    samples = np.cumsum(intervals)
    wfdb.wrann(
        "r", "atr", samples, symbols, np.array(subtypes), np.array(chans), np.array(nums), notes,
        fs=250, write_dir=str(folder),
    )  # fmt: skip
    found = read_annotations(folder / "r.atr", 250)
    fields = (found.sample, found.symbol, found.subtype, found.chan, found.num, found.note)
    assert list(map(list, fields)) == [list(samples), symbols, subtypes, chans, nums, notes]


def test_a_files_own_rate_is_rescaled(tmp_path):
    wfdb.wrann("r", "qrs", np.array([1000, 3002]), ["N", "V"], fs=1000, write_dir=str(tmp_path))
    assert read_annotations(tmp_path / "r.qrs", 500).sample.tolist() == [500, 1501]


def test_a_file_with_no_rate_counts_frames(tmp_path):
    (tmp_path / "r.hea").write_text("r 1 125\nr.dat 16x4 200\n")
    (tmp_path / "r.dat").write_bytes(bytes(800))
    read(tmp_path, word(1, 10) + word(0))
    assert open_recording(tmp_path / "r").annotations["atr"]().sample.tolist() == [40]


def test_a_comment_at_sample_zero_is_kept_even_after_two_hashes(tmp_path):
    found = read(tmp_path, word(22) + note("## Київ".encode()) + word(1, 9) + word(0))
    assert (found.sample.tolist(), found.note) == ([0, 9], ["## Київ", ""])


def test_a_file_may_define_its_own_symbols(tmp_path):
    lines = (b"## annotation type definitions", b"42 Z a new kind", b"## end of definitions")
    preamble = b"".join(word(22) + note(line) for line in lines)
    assert read(tmp_path, preamble + word(42, 5) + word(43, 1)).symbol.tolist() == ["Z", "[43]"]


@pytest.mark.parametrize("data", [b"", b"\0\0", b"\0\0\x05\x04"])
def test_an_empty_file_has_no_annotations(tmp_path, data):
    assert len(read(tmp_path, data).sample) == 0


def test_a_file_cut_inside_a_note_is_refused(tmp_path):
    with pytest.raises(RecordingError, match="truncated"):
        read(tmp_path, word(1, 5) + note(b"(AFIB")[:4])


def test_files_named_after_leads_make_one_set(tmp_path):
    path = write_wfdb(tmp_path, names=("i", "ii", "avr"))
    (tmp_path / "r.avr").write_bytes(word(39, 5) + word(1, 5) + word(0))
    (tmp_path / "r.atr_ii").write_bytes(word(24, 7) + word(0))
    (tmp_path / "r.review").write_bytes(bytes(4))
    ((name, load),) = open_recording(path).annotations.items()
    merged = load()
    assert (name, "".join(merged.symbol), merged.chan.tolist()) == ("per-lead", "(pN", [2, 1, 2])


def aha_entry(letter, sample, code, note=b""):
    return struct.pack("<BchHHbB6s", 0, letter, sample >> 16, sample & 65535, 1, 0, code, note)


def test_aha_annotations_are_read_if_wfdb_wrote_them_and_otherwise_refused_by_name(tmp_path):
    path = write_wfdb(tmp_path)
    entries = aha_entry(b"O", 5, 28, b"(AFIB") + aha_entry(b"N", 9, 2) + aha_entry(b"V", 70_000, 5)
    (tmp_path / "r.aha").write_bytes(entries.ljust(1024, b"\xff"))
    found = open_recording(path).annotations["aha"]()
    assert (found.sample.tolist(), found.symbol.tolist()) == ([5, 9, 70_000], ["+", "L", "V"])
    assert found.note == ["(AFIB", "", ""]
    (tmp_path / "r.aha").write_bytes(aha_entry(b"N", 9, 0) * 3)
    with pytest.raises(RecordingError, match=r"AHA-format.*a2m"):
        open_recording(path).annotations["aha"]()


def test_annotations_named_after_an_edf_file_belong_to_it(tmp_path):
    path = write_edf(tmp_path / "r01.edf", [(b"ECG", b"uV", np.ones((2, 250)))])
    (tmp_path / "r01.edf.qrs").write_bytes(b"\x05\x04\0\0")
    recording = open_recording(tmp_path / "r01.edf.qrs")
    assert (recording.path, recording.annotations["qrs"]().sample.tolist()) == (path, [5])
    assert find_recordings(tmp_path) == [path]
