import csv
import io

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.app.formats.text import csv_columns as columns


def read_back(**table):
    return list(csv.reader(io.StringIO(columns.lines(table).decode(), newline="")))


@given(st.lists(st.tuples(st.integers(-(10**13), 10**13), st.integers(1, 4)), max_size=8))
def test_numbers_are_spelt_as_python_spells_them(pairs):
    whole = np.array([value for value, _ in pairs], np.int64)
    places = pairs[0][1] if pairs else 1
    parts = whole / 10**places
    found = read_back(a=columns.integers(whole), b=columns.decimals(parts, places))
    assert found == [[str(a), f"{b:.{places}f}"] for a, b in zip(whole, parts, strict=True)]


def test_unknown_values_are_empty_and_text_stays_text():
    table = {
        "a": columns.decimals(np.array([np.nan, np.inf, -0.04]), 1),
        "b": columns.integers(np.array([1, 2, 0]), np.array([True, False, False])),
        "c": columns.texts(["=1+1", 'Я, "x"\n', ""]),
    }
    assert read_back(**table) == [["", "", "'=1+1"], ["", "2", 'Я, "x"\n'], ["0.0", "0", ""]]
