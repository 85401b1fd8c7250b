"""Chooses the stretches of trace that the report prints."""

from collections.abc import Iterator

import numpy as np

from cardiomark.algorithms.matching import overlaps_any
from cardiomark.app.report.paper import STRIP_S
from cardiomark.app.report.subject import Subject, longest_of, spell_duration, spell_label
from cardiomark.app.review.episodes import Episode, unreadable_spans
from cardiomark.app.review.symbols import is_sinus

_MOST_AUTOMATIC = 16
_LEAD_IN_S = 2.0
_SAME_STRIP_S = 1.5
_CANDIDATES = 200
_SHOWN_BY_RATE = ("bradycardia", "tachycardia")

Strip = tuple[int, str]
"""Its first sample, and its title."""


def _around(subject: Subject, centre: int) -> int:
    width = subject.marks.samples(STRIP_S)
    return int(np.clip(centre - width // 2, 0, max(subject.recording.length - width, 0)))


def chosen_strips(subject: Subject) -> list[Strip]:
    notes = subject.marks.notes.rows
    return [
        (_around(subject, sample), subject.marks.texts[text])
        for sample, text in notes[notes["strip"]][["sample", "note"]].tolist()
    ]


def whole_recording(subject: Subject) -> list[Strip]:
    step, length = subject.marks.samples(STRIP_S), subject.recording.length
    # A few samples beyond a strip's end are not worth another.
    return [(start, "") for start in range(0, max(length - step // 20, 1), step)]


def automatic_strips(subject: Subject) -> list[Strip]:
    """The usual rhythm, the extremes of rate, the longest of each episode, and single ectopics."""
    strips: list[Strip] = []
    for centre, title in _landmarks(subject):
        start = _around(subject, centre)
        near = [abs(other - start) <= subject.marks.samples(_SAME_STRIP_S) for other, _ in strips]
        if any(near):
            index = near.index(True)
            strips[index] = strips[index][0], f"{strips[index][1]}. {title}"
        else:
            strips.append((start, title))
    return strips[:_MOST_AUTOMATIC]


def typical_start(subject: Subject) -> int:
    """Of a readable strip whose beats are the most normal, and the nearest the median interval."""
    beats, rr_s = subject.marks.beats.rows, subject.rr_s
    if not len(subject.rates.bpm):
        return 0
    oddness = np.nan_to_num(np.abs(rr_s / np.nanmedian(rr_s) - 1), nan=1.0)
    flaws = ~is_sinus(beats["symbol"]) + oddness + np.nan_to_num(1 - beats["confidence"])
    return _around(subject, _cleanest(subject, subject.rates.samples, flaws))


def _cleanest(subject: Subject, centres: np.ndarray, flaws: np.ndarray) -> int:
    """The centre whose strip has the least flawed beats, on average."""
    half, spans = subject.marks.samples(STRIP_S / 2), unreadable_spans(subject.marks)
    first, last = np.searchsorted(subject.marks.beats.positions, (centres - half, centres + half))
    last = np.minimum(last + 1, len(flaws))  # the next beat ends a pause that the strip shows
    totals = np.append(0, np.cumsum(flaws))
    unreadable = overlaps_any(centres - half, centres + half, spans["start"], spans["stop"])
    return int(
        centres[np.lexsort(((totals[last] - totals[first]) / (last - first), unreadable))[0]]
    )


def _landmarks(subject: Subject) -> Iterator[tuple[int, str]]:
    marks, rates, half = subject.marks, subject.rates, subject.marks.samples(STRIP_S / 2)
    yield typical_start(subject) + half, "Usual rhythm" if len(rates.bpm) else "Start"
    if len(rates.bpm):
        for word, index in (("Slowest", rates.bpm.argmin()), ("Fastest", rates.bpm.argmax())):
            yield int(rates.samples[index]), f"{word} rate, {rates.bpm[index]:.0f} bpm"
    for label, episodes in subject.episodes.items():
        if not episodes[0].quality and label not in _SHOWN_BY_RATE:
            yield from _episode_landmarks(subject, label, episodes)
    for name, title in (("V", "Ventricular beat"), ("S", "Supraventricular beat")):
        if (of_class := subject.is_of_class(name)).any():
            beats = marks.beats.rows
            surest = np.argsort(-beats["label_confidence"][of_class], kind="stable")[:_CANDIDATES]
            centres = marks.beats.positions[of_class][surest]
            yield _cleanest(subject, centres, ~is_sinus(beats["symbol"])), title


def _episode_landmarks(
    subject: Subject, label: str, episodes: list[Episode]
) -> Iterator[tuple[int, str]]:
    def centre(episode: Episode) -> int:
        onset_shown = episode.start + subject.marks.samples(STRIP_S / 2 - _LEAD_IN_S)
        return min((episode.start + episode.stop) // 2, onset_shown)

    longest = longest_of(episodes)
    duration = spell_duration((longest.stop - longest.start) / subject.marks.fs)
    which = "Longest" if len(episodes) > 1 else "Only"
    yield centre(longest), f"{which} episode of {spell_label(label)}, {duration}"
    if label == "ventricular run" and (fastest := subject.fastest_of(episodes)) is not longest:
        beats, bpm = subject.beats_and_rate(fastest)
        yield centre(fastest), f"Fastest ventricular run, {beats} beats at {bpm:.0f} bpm"
