"""Takes proposals into the annotations without disturbing anything that a person decided."""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.episode_kinds import QUALITY_LABELS
from cardiomark.algorithms.matching import lies_near, match_marks, nearest_index, overlaps_any
from cardiomark.algorithms.waves import NO_BEAT
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.edit import CLOSEST_BEATS_S, WAVE_REACH_S, waves_of
from cardiomark.app.review.episodes import Episode, is_protected, mostly_covered, overruled_spans
from cardiomark.app.review.table import locate, wave_keys
from cardiomark.app.review.wave_order import fit_between, on_one_line

SAME_BEAT_S = 0.15
_DISMISSAL_REACH_S = {"beats": 0.2, "fetal": SAME_BEAT_S}
"""Detectors mark a wide complex up to this far apart."""
DISMISSAL_OF = {"beats": rows.NOT_BEAT, "fetal": rows.NOT_FETAL_BEAT}


def merge_beats(
    marks: Annotations,
    series: Series,
    span: tuple[int, int],
    samples: np.ndarray,
    confidence: np.ndarray,
) -> Annotations:
    """Replace the automatic beats in a span. One that is found again keeps its id."""
    start, stop = span
    same, reach = marks.samples(SAME_BEAT_S), marks.samples(WAVE_REACH_S)
    present = marks.table(series).between(start - same, stop + same)
    waves = marks.waves.between(start - reach, stop + reach)
    protected = (
        is_protected(present)
        | (present["cluster"] >= rows.FIRST_MANUAL_CLUSTER)
        | np.isin(present["id"], waves["beat"][waves["origin"] != rows.AUTOMATIC])
    )
    wanted = (
        (samples >= start)
        & (samples < stop)
        & ~lies_near(samples, present["sample"][protected], same)
        & ~_were_deleted(marks, series, samples, present["sample"])
    )
    samples, confidence = samples[wanted], confidence[wanted]
    inside = (present["sample"] >= start) & (present["sample"] < stop)
    # Just outside the span, an earlier analysis may have marked one of the same beats.
    doubled = lies_near(present["sample"], samples, marks.samples(CLOSEST_BEATS_S))
    old = present[~protected & (inside | doubled)]
    symbol = "N" if series == "fetal" else rows.UNCLASSIFIED
    new = rows.make_rows(
        rows.BEAT, len(samples), symbol=symbol, proposed=symbol, cluster=rows.NO_CLUSTER
    )
    was, now = match_marks(old["sample"], samples, same)
    new[now] = old[was]
    marks, ids = marks.with_ids(len(new) - len(now))
    new["id"][new["id"] == 0] = ids
    new["sample"], new["confidence"] = samples, confidence
    marks = marks.changed(series, old, new)
    return marks.changed("waves", waves_of(marks, np.delete(old, was)))


def _were_deleted(
    marks: Annotations, series: Series, samples: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Which of the proposed beats a person has deleted, as opposed to a neighbour that was kept."""
    dismissed = marks.dismissed(DISMISSAL_OF[series])["start"]

    def distance_to(others: np.ndarray) -> np.ndarray:
        if not len(others):
            return np.full(len(samples), np.inf)
        return np.abs(samples - others[nearest_index(others, samples)])

    distance = distance_to(dismissed)
    return (distance <= marks.samples(_DISMISSAL_REACH_S[series])) & (distance <= distance_to(kept))


def merge_waves(
    marks: Annotations, span: tuple[int, int], found: np.ndarray, beat_samples: np.ndarray
) -> Annotations:
    """Replace the automatic waves of a span's beats, except those of accepted beats.

    `found` is as a delineator returns it, but with absolute samples and channel indices.
    """
    start, stop = span
    reach = marks.samples(WAVE_REACH_S)
    beats = marks.beats.between(start, stop)
    present = marks.waves.between(start - reach, stop + reach)
    open_ids = beats["id"][~(beats["reviewed"] & np.isin(beats["id"], present["beat"]))]

    def in_scope(waves: np.ndarray) -> np.ndarray:
        inside = (waves["peak"] >= start) & (waves["peak"] < stop)
        return np.where(waves["beat"] < 0, inside, np.isin(waves["beat"], open_ids))

    marks, new = to_wave_rows(marks, found, beat_samples, beats)
    return replace_waves(marks, present, in_scope(present), new[in_scope(new)])


def to_wave_rows(
    marks: Annotations, found: np.ndarray, beat_samples: np.ndarray, beats: np.ndarray
) -> tuple[Annotations, np.ndarray]:
    """Tie a delineator's waves to those `beats` that still sit where it saw them."""
    owners = np.append(beats["id"], 0)[locate(beat_samples, beats["sample"])]
    unconducted = found["beat"] == NO_BEAT
    columns = ("lead", "kind", "onset", "peak", "offset", "confidence")
    new = rows.make_rows(rows.WAVE_ROW, len(found), **{name: found[name] for name in columns})
    new["beat"][~unconducted] = owners[found["beat"][~unconducted]]
    marks, ids = marks.with_ids(int(unconducted.sum()))
    new["beat"][unconducted] = -ids
    return marks, rows.pick(new, new["beat"] != 0)


def replace_waves(
    marks: Annotations, present: np.ndarray, replaceable: np.ndarray, new: np.ndarray
) -> Annotations:
    """Swap the automatic among the `replaceable` waves for `new`, fitted between the rest."""
    leaving = replaceable & (present["origin"] == rows.AUTOMATIC)
    staying = rows.pick(present, ~leaving)
    new = rows.pick(new, ~np.isin(wave_keys(new), wave_keys(staying)))
    dismissed = marks.dismissed(rows.NOT_WAVE)
    for kind in np.unique(dismissed["kind"]):
        gone = dismissed[dismissed["kind"] == kind]
        edges = on_one_line(new, "onset"), on_one_line(new, "offset")
        unwanted = overlaps_any(*edges, on_one_line(gone, "start"), on_one_line(gone, "stop"))
        new = new[~(unwanted & (new["kind"] == kind))]
    return marks.changed("waves", rows.pick(present, leaving), fit_between(new, staying))


def merge_near_misses(
    marks: Annotations, span: tuple[int, int], samples: np.ndarray, scores: np.ndarray
) -> Annotations:
    """Replace a span's near misses: the peaks that the detector almost took for beats."""
    inside = (samples >= span[0]) & (samples < span[1])
    marks = marks.changed("near_misses", marks.near_misses.between(*span))
    return marks.with_new(
        "near_misses", int(inside.sum()), sample=samples[inside], score=scores[inside]
    )


def merge_episodes(
    marks: Annotations, span: tuple[int, int], labels: Sequence[str], found: Sequence[Episode]
) -> Annotations:
    """Replace, within a span, the automatic episodes with these labels; join those that touch."""
    start, stop = span
    marks, label_ids = marks.with_texts(labels)
    stored = marks.episodes.rows
    old = stored[
        ~is_protected(stored)
        & np.isin(stored["label"], label_ids)
        & (stored["start"] <= stop)
        & (stored["stop"] >= start)
    ]
    overruled = {key: overruled_spans(marks, *key) for key in {(e.label, e.lead) for e in found}}
    pieces = [
        (e.label, e.lead, max(e.start, start), min(e.stop, stop), e.confidence)
        for e in found
        if not mostly_covered(max(e.start, start), min(e.stop, stop), overruled[e.label, e.lead])
    ]
    for row in old[["label", "lead", "start", "stop", "confidence"]].tolist():
        label, lead, first, last, confidence = row
        outside = (first, start), (stop, last)
        pieces += [(marks.texts[label], lead, *part, confidence) for part in outside]
    joined = _join_touching(pieces)
    marks = marks.changed("episodes", old)
    if not joined:
        return marks
    names, leads, starts, stops, confidences = zip(*joined, strict=True)
    return marks.with_new(
        "episodes",
        len(joined),
        start=starts,
        stop=stops,
        lead=leads,
        confidence=confidences,
        label=marks.with_texts(names)[1],
        quality=[name in QUALITY_LABELS for name in names],
    )


_Piece = tuple[str, int, int, int, float]


def _join_touching(pieces: list[_Piece]) -> list[_Piece]:
    """The confidence of a joined episode is the mean of those known, weighted by duration."""
    joined: list[_Piece] = []
    for piece in sorted(piece for piece in pieces if piece[2] < piece[3]):
        label, lead, start, stop, confidence = piece
        if joined and joined[-1][:2] == (label, lead) and start <= joined[-1][3]:
            *_, first, last, earlier = joined[-1]
            if np.isnan(confidence):
                confidence = earlier
            elif not np.isnan(earlier):
                share = (stop - start) / (stop - start + last - first)
                confidence = earlier + share * (confidence - earlier)
            joined[-1] = (label, lead, first, max(stop, last), confidence)
        else:
            joined.append(piece)
    return joined


def merge_early_labels(
    marks: Annotations, span: tuple[int, int], found: dict[str, np.ndarray]
) -> Annotations:
    """Label the beats of a span that have no label yet; `found` gives columns by `sample`."""
    beats = marks.beats.between(*span)
    source = locate(beats["sample"], found["sample"])
    waiting = (source >= 0) & ~beats["labelled"] & (beats["symbol"] == rows.UNCLASSIFIED)
    symbol, confidence = (found[name][source[waiting]] for name in ("symbol", "label_confidence"))
    return marks.updated(
        "beats", beats[waiting], symbol=symbol, proposed=symbol, label_confidence=confidence
    )


def merge_classes(
    marks: Annotations, ids: np.ndarray, classes: dict[str, np.ndarray]
) -> Annotations:
    """Set the classifier's columns, given for the beats with these ids."""
    old = marks.beats.rows
    source = locate(old["id"], ids)
    known = source >= 0
    new = rows.altered(old)
    for column, values in classes.items():
        new[column][known] = values[source[known]]
    own = old["cluster"] >= rows.FIRST_MANUAL_CLUSTER
    new["cluster"][own] = old["cluster"][own]
    new["symbol"] = rows.shown_symbols(new)
    return marks.with_table("beats", marks.beats.rewritten(new))
