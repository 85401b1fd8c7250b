import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cardiomark.app.formats.export.review import safe_name, unique_names


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("100", "100"),
        ("ecg 2024.01 (copy)", "ecg_2024_01_copy"),
        ("Müller-é", "Muller-e"),
        ("../up", "up"),
        ("-rf", "rf"),
        ("NUL", "NUL_"),
        ("", "record"),
    ],
)
def test_a_safe_name_stays_recognisable(name, safe):
    assert safe_name(name) == safe


def test_names_in_another_script_differ_even_when_exported_one_by_one():
    assert safe_name("Іваненко") != safe_name("Петренко")


def test_a_name_that_is_safe_is_not_taken_by_a_renamed_one():
    assert unique_names(["a b", "a_b", "A_B", "a_b_2"]) == ["a_b_4", "a_b", "A_B_3", "a_b_2"]


@given(st.lists(st.text("aA _.2é/ж") | st.text(min_size=45, max_size=70), max_size=12))
def test_no_two_inputs_collide(names):
    found = unique_names(names + names)
    assert len({name.lower() for name in found}) == 2 * len(names)
    for name in found:
        assert re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,49}", name)
        assert safe_name(name) == name
