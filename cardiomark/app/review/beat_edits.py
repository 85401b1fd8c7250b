"""Adding, moving, deleting, relabelling and accepting beats. Each call is one undo step."""

import numpy as np

from cardiomark.algorithms.detection.snapping import snap_to_peak
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.recording.leads import reference_lead
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.delineation import analysed_leads, delineate_again, widened
from cardiomark.app.review.edit import CLOSEST_BEATS_S, waves_of
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.merge import DISMISSAL_OF
from cardiomark.app.review.review import Review
from cardiomark.app.review.symbols import BEAT_NAMES

_SNAP_CONTEXT_S = 1.0


def reference_row(recording: Recording, leads: tuple[int, ...]) -> int:
    """The place among `leads` of the lead that beats are marked in; the first if it is absent."""
    reference = reference_lead(recording) if recording.leads else -1
    return leads.index(reference) if reference in leads else 0


def snapped(review: Review, sample: int) -> int:
    """The dominant deflection near `sample`."""
    recording = review.recording
    leads = analysed_leads(recording, review.state.coverage.settings_at(sample))
    if not leads:
        return sample
    start, stop = widened(recording, (sample, sample + 1), _SNAP_CONTEXT_S)
    signal, reference = recording.read(start, stop, leads), reference_row(recording, leads)
    return start + snap_to_peak(signal, recording.fs, sample - start, reference=reference)


def beats_with(marks: Annotations, ids: np.ndarray, series: Series = "beats") -> np.ndarray:
    """The rows with these ids, in time order."""
    every = marks.table(series).rows
    return rows.pick(every, np.isin(every["id"], ids))


def add_beat(review: Review, sample: int, symbol: str = "N", series: Series = "beats") -> int:
    """Add a beat exactly at `sample`, delineate it, and return its id."""
    marks = review.marks
    _check_symbol(symbol)
    if not 0 <= sample < review.recording.length:
        raise EditError("That is outside the recording")
    closest = marks.samples(CLOSEST_BEATS_S)
    if len(marks.table(series).between(sample - closest + 1, sample + closest)):
        raise EditError("There is already a beat here")
    beat_id = marks.next_id
    marks = marks.with_new(
        series,
        1,
        sample=sample,
        symbol=symbol,
        proposed=symbol,
        labelled=True,
        confidence=1,
        label_confidence=1,
        origin=rows.MANUAL,
        reviewed=True,
        cluster=rows.NO_CLUSTER,
    )
    marks = _with_new_waves(review, marks, series, sample)
    review.commit(f"Added {_count(1, series)}", marks, sample)
    return beat_id


def beat_limits(review: Review, beat: np.ndarray, series: Series = "beats") -> tuple[int, int]:
    """Where a beat may go: not past its neighbours, nor out of the waves set for it by hand."""
    marks, sample = review.marks, int(beat["sample"][0])
    samples, closest = marks.table(series).positions, marks.samples(CLOSEST_BEATS_S)
    index = int(np.searchsorted(samples, sample))
    own = waves_of(marks, beat)
    own = own[own["origin"] != rows.AUTOMATIC]
    lows = [0, *(samples[max(index - 1, 0) : index] + closest), *own["offset"][own["kind"] == P]]
    highs = [*(samples[index + 1 : index + 2] - closest), *own["onset"][own["kind"] == T]]
    if (complexes := own[own["kind"] == QRS]).size:
        lows.append(complexes["onset"].min())
        highs.append(complexes["offset"].max())
    return min(int(max(lows)), sample), max(int(min([review.recording.length - 1, *highs])), sample)


def move_beat(review: Review, beat_id: int, sample: int, series: Series = "beats") -> None:
    """Move a beat as near to `sample` as its limits allow. That also accepts its label."""
    marks = review.marks
    beat = beats_with(marks, np.array([beat_id]), series)
    if not len(beat):
        raise EditError("That beat no longer exists")
    was, sample = int(beat["sample"][0]), int(np.clip(sample, *beat_limits(review, beat, series)))
    if sample == was:
        return
    marks = marks.changed(series, beat, _accepted(beat, sample=sample, origin=rows.MANUAL))
    marks = _dismissing(marks, beat[beat["origin"] != rows.MANUAL], series)
    own = waves_of(marks, beat)
    if not ((own["kind"] == QRS) & (own["onset"] < sample) & (sample < own["offset"])).any():
        marks = marks.changed("waves", own[own["origin"] == rows.AUTOMATIC])
        marks = _with_new_waves(review, marks, series, sample)
    review.commit(f"Moved {_count(1, series)}", marks, sample)


def delete_beats(review: Review, ids: np.ndarray, series: Series = "beats") -> None:
    """Remove beats with their waves, and keep analysis from proposing them again."""
    beats = beats_with(review.marks, ids, series)
    if not len(beats):
        return
    marks = _dismissing(review.marks.changed(series, beats), beats, series)
    marks = marks.changed("waves", waves_of(marks, beats))
    first = int(beats["sample"][0])
    if len(beats) == 1:  # a false beat often sits on its neighbour's T or P wave
        marks = _with_new_waves(review, marks, series, first)
    review.commit(f"Deleted {_count(len(beats), series)}", marks, first)


def relabel_beats(review: Review, ids: np.ndarray, symbol: str, series: Series = "beats") -> None:
    """Give beats a WFDB symbol, which analysis then leaves alone."""
    _check_symbol(symbol)
    beats = beats_with(review.marks, ids, series)
    if len(beats):
        marks = review.marks.changed(series, beats, labelled_as(beats, symbol))
        description = f"Labelled {_count(len(beats), series)} {symbol}"
        review.commit(description, marks, beats["sample"][0])


def tag_beats(review: Review, ids: np.ndarray, tag: str, series: Series = "beats") -> None:
    """Give beats a project's own label beside their symbol, which accepts them; "" removes it."""
    beats = beats_with(review.marks, ids, series)
    if len(beats):
        marks, text = review.marks.with_texts([tag])
        marks = marks.changed(series, beats, _accepted(beats, tag=text[0]))
        what = _count(len(beats), series)
        description = f"Labelled {what} {tag}" if tag else f"Removed the project's label of {what}"
        review.commit(description, marks, beats["sample"][0])


def labelled_as(beats: np.ndarray, symbol: str) -> np.ndarray:
    """Giving a beat the label that it has only accepts it."""
    origin = np.where(beats["symbol"] == symbol, beats["origin"], rows.MANUAL)
    return rows.altered(beats, symbol=symbol, labelled=True, reviewed=True, origin=origin)


def accept_beats(review: Review, ids: np.ndarray, series: Series = "beats") -> None:
    """Confirm beats, so that analysis keeps their places, labels and waves."""
    beats = beats_with(review.marks, ids, series)
    if len(beats):
        marks = accepting(review.marks, beats, series)
        review.commit(f"Accepted {_count(len(beats), series)}", marks, beats["sample"][0])


def accepting(marks: Annotations, beats: np.ndarray, series: Series = "beats") -> Annotations:
    """The marks with these beats accepted."""
    return marks.changed(series, beats, _accepted(beats))


def _accepted(beats: np.ndarray, **columns: object) -> np.ndarray:
    """A beat that is accepted before it is classified still gets its class later."""
    labelled = beats["labelled"] | (beats["symbol"] != rows.UNCLASSIFIED)
    return rows.altered(beats, reviewed=True, labelled=labelled, **columns)


def _dismissing(marks: Annotations, beats: np.ndarray, series: Series) -> Annotations:
    at = beats["sample"]
    return marks.with_new(
        "dismissals", len(beats), start=at, stop=at + 1, what=DISMISSAL_OF[series]
    )


def _with_new_waves(review: Review, marks: Annotations, series: Series, sample: int) -> Annotations:
    if series == "fetal":
        return marks
    settings = review.state.coverage.settings_at(sample)
    return delineate_again(review.recording, settings, marks, (sample, sample + 1))


def _check_symbol(symbol: str) -> None:
    if symbol not in BEAT_NAMES:
        raise EditError(f"{symbol!r} is not a WFDB beat symbol")


def _count(count: int, series: Series) -> str:
    noun = "fetal beat" if series == "fetal" else "beat"
    return f"a {noun}" if count == 1 else f"{count:,} {noun}s"
