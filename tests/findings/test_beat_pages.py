from functools import lru_cache

import numpy as np
import pytest

from cardiomark.app.findings import beat_pages
from cardiomark.app.findings.likeness import NO_BEAT
from cardiomark.app.recording.model import Channel, Recording, array_reader
from cardiomark.app.review import beat_edits, rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.review import Review
from cardiomark.app.review.settings import NONE, AnalysisSettings, Coverage, Span
from cardiomark.app.review.state import ReviewState
from tests.records import contents, synthetic

ECG = synthetic(900)


@lru_cache
def recording():
    channels = tuple(Channel(name, name) for name in ECG.lead_names)
    return Recording(
        None, "r", "test", ECG.fs, ECG.signal.shape[1], channels, array_reader(ECG.signal)
    )


def review_of(samples=ECG.beats, symbols=ECG.symbols, confidence=1.0):
    """The classifier is fairly sure of the normal beats, and less so of the others."""
    labels = {"symbol": symbols, "proposed": symbols, "confidence": confidence}
    sure = np.where(np.isin(samples, ECG.beats[ECG.symbols == "N"]), 0.999, 0.9)
    marks = Annotations.empty(ECG.fs)
    marks = marks.with_new("beats", len(samples), sample=samples, label_confidence=sure, **labels)
    whole = Span(0, recording().length, AnalysisSettings(delineator=NONE), True)
    return Review(recording(), ReviewState(marks, Coverage((whole,), True)))


def page_of(review):
    return beat_pages.next_page(review.recording, review.marks)


def ids_at(review, samples):
    return review.marks.beats.rows["id"][np.isin(review.marks.beats.positions, samples)]


@pytest.mark.parametrize("missed", ["V", "A"])
def test_one_correction_is_offered_for_the_beats_like_it_and_for_no_others(missed):
    review = review_of(symbols=np.where(ECG.symbols == missed, "N", ECG.symbols))
    assert page_of(review).offers == 0
    beat_edits.relabel_beats(review, ids_at(review, ECG.beats[ECG.symbols == missed][3]), missed)
    page, before = page_of(review), contents(review.marks)
    assert page.offers > (ECG.symbols == missed).sum() / 2
    beat_pages.accept_page(review, page)
    labelled = review.marks.beats.rows["symbol"] == missed
    assert labelled.sum() > page.offers * 0.8 and (ECG.symbols[labelled] == missed).all()
    review.undo()
    assert contents(review.marks) == before


def test_beats_that_nobody_saw_are_not_called_reviewed():
    review = review_of(symbols=np.where(ECG.symbols == "V", "N", ECG.symbols))
    beat_edits.relabel_beats(review, ids_at(review, ECG.beats[ECG.symbols == "V"][3]), "V")
    beat_pages.accept_page(review, page := page_of(review))
    unseen = beat_edits.beats_with(review.marks, page.unseen)
    assert (
        len(unseen) and not unseen["reviewed"].any() and (unseen["origin"] == rows.TEMPLATE).all()
    )
    assert f"relabelled {len(unseen)} more like them" in review.state.log[-1].description


def test_an_offer_that_is_refused_on_the_page_goes_no_further():
    review = review_of()
    beat_edits.relabel_beats(review, ids_at(review, ECG.beats[ECG.symbols == "V"][3]), "F")
    page = page_of(review)
    assert len(page.unseen)
    beat_pages.label_tiles(review, {t: t.symbol for t in page.tiles if t.offered != t.symbol})
    beat_pages.accept_page(review, page)
    assert (review.marks.beats.rows["symbol"] == "F").sum() == 1


def test_deleting_a_false_beat_offers_to_delete_those_like_it():
    on_t_waves = ECG.beats[ECG.symbols == "N"][10::17] + round(0.27 * ECG.fs)
    samples = np.concatenate([ECG.beats, on_t_waves])
    symbols = np.concatenate([ECG.symbols, ["V"] * len(on_t_waves)])
    review = review_of(samples, symbols, np.where(np.isin(samples, on_t_waves), 0.8, 1))
    beat_edits.delete_beats(review, ids_at(review, on_t_waves[:2]))
    page = page_of(review)
    assert {tile.offered for tile in page.tiles if tile.offered != tile.symbol} == {NO_BEAT}
    beat_pages.accept_page(review, page)
    left = review.marks.beats.positions
    assert np.isin(ECG.beats, left).all() and np.isin(on_t_waves, left).mean() < 0.2


def test_a_tile_of_a_faint_peak_adds_its_beat():
    review = review_of(np.delete(ECG.beats, 40), np.delete(ECG.symbols, 40))
    review.commit("Peak", review.marks.with_new("near_misses", 1, sample=ECG.beats[40], score=0.3))
    (tile,) = [tile for tile in page_of(review).tiles if tile.symbol == NO_BEAT]
    beat_pages.label_tiles(review, {tile: "N"})
    assert review.marks.beats.positions.tolist() == ECG.beats.tolist()


def test_pages_are_due_until_one_needs_no_correction():
    review = review_of()
    page = page_of(review)
    assert page.due and len(page.tiles) == beat_pages.PAGE_BEATS
    assert sum(tile.alike for tile in page.tiles) > 0
    for _ in range(2):
        beat_pages.accept_page(review, page)
        page = page_of(review)
    assert not page.due
    beat_pages.label_tiles(review, {page.tiles[0]: "Q"})
    beat_pages.accept_page(review, page)
    assert page_of(review).due
