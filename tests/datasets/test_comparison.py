import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cardiomark
from cardiomark.app.datasets import sources
from cardiomark.app.datasets.consensus import decisions
from cardiomark.app.findings.comparison.alignment import FILE, Source
from cardiomark.app.findings.comparison.disagreements import Comparison
from cardiomark.app.findings.comparison.reliability import (
    cohen_kappa,
    fleiss_kappa,
    measure_reliability,
)
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.formats.demo import open_ambulatory_demo
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review import episode_edits
from cardiomark.app.review.labels import record_labels
from cardiomark.app.review.review import Review
from cardiomark.app.review.state import ReviewState
from tests.datasets.support import BEATS, FS, LENGTH, project_folder, source
from tests.records import assert_waves_in_order

AF = "atrial fibrillation"


def listed(*given):
    comparison = Comparison(given, LENGTH)
    return [(comparison.title(found), *comparison.opinions(found)) for found in comparison]


def two_reviewers():
    late = np.where(BEATS == 700, 113, 104)
    anna = source("Anna", BEATS, "NNNNNVNNN", {0: 100, 1: 100}, [(1500, 2400, AF)], ["AF", "LVH"])
    ben = source("Ben", BEATS[1:], "N", {0: late[1:], 1: late[1:]}, [], ["LVH"])
    return anna, ben


def test_every_kind_of_disagreement_is_listed_in_order():
    assert listed(*two_reviewers()) == [
        ("Record: AF", "yes", "no"),
        ("Beat", "N", "none"),
        ("T offset", "−26 ms", "+26 ms"),
        ("Beat label", "V", "N"),
        ("Atrial fibrillation", "6.0–9.6 s", "none"),
    ]


def test_a_source_abstains_from_what_it_did_not_annotate():
    full = source("Anna", t_offsets={0: 100, 1: 100}, episodes=[(0, 900, AF)], labels=["AF"])
    assert listed(full, source("atr", t_offsets={1: 100}, kind=FILE)) == []
    only_labels = source("Ben", BEATS[:0], labels=["AF"])
    assert listed(full, only_labels) == [("Atrial fibrillation", "0.0–3.6 s", "none")]


def test_fetal_beats_are_never_held_against_the_mothers():
    marks = source("fqrs", BEATS[:0]).marks.with_new("fetal", 9, sample=BEATS + 90, symbol="N")
    comparison = Comparison([source("Anna"), Source("fqrs", marks, FILE)], LENGTH)
    assert len(comparison) == 0 and not comparison.has_common_ground


def test_reviewers_differ_by_symbol_and_files_by_class():
    assert len(listed(source("a", symbols="A"), source("b", symbols="S"))) == len(BEATS)
    assert listed(source("a", symbols="A"), source("b", symbols="S", kind=FILE)) == []


def test_kappa_has_its_textbook_values():
    assert cohen_kappa(np.array([[20, 5], [10, 15]])) == 0.4
    assert cohen_kappa(np.array([[7]])) is None
    # By hand: two of the four items are unanimous, so 2/3 agree, and chance gives 1/2.
    ways = ("xxx", "yyy", "xxy", "xyy")
    assert fleiss_kappa(Counter(tuple(zip("abc", way, strict=True)) for way in ways)) == 0.3333


def test_the_figures_of_records_add_up():
    one = measure_reliability(Comparison(two_reviewers(), LENGTH))
    figures = (one + one).figures()
    (beats,) = figures["beats"]["pairs"]
    assert beats["categories"] == ["N", "V", "none"]
    assert beats["confusion"] == [[14, 0, 2], [2, 0, 0], [0, 0, 0]]
    offset = figures["boundaries"][-1]
    assert (offset["count"], offset["mean_ms"], offset["beyond_tolerance"]) == (32, 20.5, 4)
    assert figures["episodes"]["pairs"][0]["confusion"] == [[0, 7.2], [0, 12.8]]


@pytest.fixture(scope="module")
def blank_recording():
    return replace(open_ambulatory_demo(), fs=FS, length=LENGTH)


def consensus(recording, *given):
    review, comparison = Review(recording), Comparison(given, LENGTH)
    review.reviewer = "Cara"
    decisions.start_consensus(review, comparison)
    return review, comparison


def test_what_all_agree_on_is_taken_and_each_decision_keeps_its_provenance(blank_recording):
    review, comparison = consensus(blank_recording, *two_reviewers())

    def authors(table):
        return Counter(review.marks.texts[at] for at in review.marks.table(table).rows["author"])

    assert "".join(review.marks.beats.rows["symbol"]) == "NNNN?NNN"
    assert record_labels(review.marks) == ("LVH",) and review.state.status == "new"
    assert authors("waves") == {"Anna, Ben": 14, "Anna, Ben; offset: unsettled": 2}
    with pytest.raises(cardiomark.CardiomarkError, match="no majority"):
        decisions.decide(review, comparison, comparison[0], decisions.MEDIAN)
    for found, choice in zip(comparison, (0, 0, decisions.MEDIAN, 1, 0), strict=True):
        decisions.decide(review, comparison, found, choice)
    assert decisions.unsettled_count(review.marks) == 0
    assert "".join(review.marks.beats.rows["symbol"]) == "N" * 9
    assert record_labels(review.marks) == ("AF", "LVH")
    assert review.marks.waves.between(750, 770)["offset"].tolist() == [806, 806]
    assert authors("beats") == {
        "Anna, Ben": 7,
        "Anna, chosen by Cara": 1,
        "Anna, Ben; label: Ben, chosen by Cara": 1,
    }
    assert authors("episodes") == {"Anna, chosen by Cara": 1}
    review.undo()
    assert decisions.unsettled_count(review.marks) == 1 and not len(review.marks.episodes)


def test_the_median_of_three_is_the_majority(blank_recording):
    given = [source(n, symbols=s + "N" * 8) for n, s in zip("abc", "VFV", strict=True)]
    review, comparison = consensus(blank_recording, *given)
    decisions.decide_rest(review, comparison, decisions.MEDIAN)
    assert review.marks.beats.rows["symbol"][0] == "V"
    assert decisions.is_current(review.marks, comparison)
    changed = [*given[:2], source("c", symbols="A" + "N" * 8)]
    assert not decisions.is_current(review.marks, Comparison(changed, LENGTH))


def test_a_pause_that_all_rejected_does_not_come_back(blank_recording):
    review = Review(blank_recording, ReviewState(source("a", np.delete(BEATS, [3, 4, 5])).marks))
    (pause,) = list_episodes(review.marks)
    episode_edits.delete_episode(review, pause)
    agreed, _ = consensus(blank_recording, Source("a", review.marks), Source("b", review.marks))
    assert list_episodes(agreed.marks) == ()


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_taking_one_side_throughout_gives_that_sides_marks(blank_recording, seed, side):
    random = np.random.default_rng(seed)

    def opinion(name):
        beats = (BEATS + random.integers(-2, 3, 9))[random.random(9) < 0.9]
        offsets = {lead: random.integers(70, 130, len(beats)) for lead in (0, 1)}
        start = int(random.integers(0, 1500))
        symbols = "".join(random.choice(list("NNNF"), len(beats)))
        return source(name, beats, symbols, offsets, [(start, start + 600, AF)], [name])

    given = [opinion(name) for name in "abc"]
    review, comparison = consensus(blank_recording, *given)
    decisions.decide_rest(review, comparison, side)
    assert_waves_in_order(review.marks)
    assert listed(given[side], Source("consensus", review.marks)) == []


def test_reviews_and_exports_are_read_as_such_and_other_files_refused(tmp_path):
    public, other = project_folder(tmp_path, "ab")
    for each in (public, other):
        with cardiomark.edit_review(each, start="blank") as review:
            review.add([300, 600, 900], "V")
    cardiomark.load_review(public).export(tmp_path / "out", ["wfdb", "hdf5", "csv"])
    recording = open_recording(tmp_path / "a.hea")
    for name in ("a.review", "out/a.h5", "out/a.hea", "out/a.review.h5", "out/a.qrs"):
        beats = sources.file_source(recording, tmp_path / name).marks.beats
        assert beats.positions.tolist() == [300, 600, 900], name
    (tmp_path / "samples.atr").write_bytes((tmp_path / "a.dat").read_bytes() + b"\0\0")
    shutil.copy(tmp_path / "cardiomark.toml", tmp_path / "text.atr")
    for name in ("b.review", "a.dat", "a.hea", "out/a.beats.csv", "samples.atr", "text.atr"):
        with pytest.raises(cardiomark.CardiomarkError):
            sources.file_source(recording, tmp_path / name)
