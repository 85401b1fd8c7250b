import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.app.formats.wfdb.annotation_reader import SYMBOL_CODES, read_annotations
from cardiomark.app.formats.wfdb.annotation_writer import MARK, AnnotationStream
from tests.export.support import rdann

BYTE = st.integers(-128, 127)
ROW = st.tuples(
    st.sampled_from([0, 1, 1023, 1024, 70_000, 2**31 - 1, 2**31, 2**33]),
    st.sampled_from(sorted(SYMBOL_CODES)),
    BYTE,
    st.integers(0, 255),
    BYTE,
    st.text("aé( ", max_size=5) | st.just("x" * 255),
)


def write(path, rows, cut=0):
    marks = np.array([(*row, 0) for row in rows], dtype=MARK)
    with path.open("wb") as file:
        stream = AnnotationStream(file, marks["symbol"].tolist())
        stream.write(marks[:cut])
        stream.write(marks[cut:])
        stream.end()
    return path


@given(st.lists(ROW, max_size=12), st.integers(0, 12))
def test_wfdb_reads_every_field_however_the_marks_are_split(tmp_path_factory, rows, cut):
    samples = (1 + np.cumsum([row[0] for row in rows], dtype=np.int64)).tolist()
    rows = [(sample, *row[1:]) for sample, row in zip(samples, rows, strict=True)]
    path = write(tmp_path_factory.mktemp("stream") / "r.qrs", rows, cut)
    assert rdann(path) == rows
    assert read_annotations(path, 250).sample.tolist() == samples


def test_a_symbol_that_wfdb_lacks_is_defined_in_the_file(tmp_path):
    rows = [(0, "N", 0, 0, 0, ""), (5, "z", 1, 0, 0, "own")]
    assert rdann(write(tmp_path / "r.qrs", rows)) == rows
    assert read_annotations(tmp_path / "r.qrs", 250).symbol.tolist() == ["N", "z"]


def test_a_symbol_that_cannot_be_defined_stays_in_a_comment(tmp_path):
    assert rdann(write(tmp_path / "r.qrs", [(5, "é", 0, 0, 0, "x")])) == [(5, '"', 0, 0, 0, "é x")]
