"""Chooses the stretches of trace that the report prints."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.matching import overlaps_any
from cardiomark.app.findings import beat_classes as classes
from cardiomark.app.findings.catalogue import PATIENT_EVENT, describe
from cardiomark.app.findings.merged_episodes import MergedEpisode, fastest_of, longest_of
from cardiomark.app.findings.rates import running_rates
from cardiomark.app.report.paper import STRIP_S, Strip
from cardiomark.app.report.subject import Subject
from cardiomark.app.review.episodes import beatless_spans
from cardiomark.app.review.symbols import is_sinus

_MOST_UNCHOSEN, _MOST_EVENTS = 20, 6
_LEAD_IN_S = 2.0
_SAME_STRIP_S = 1.5
_CANDIDATES = 200
_SHOWN_BY_RATE = (kinds.BRADYCARDIA, kinds.TACHYCARDIA)
_RUNS = (kinds.VENTRICULAR_RUN, kinds.SUPRAVENTRICULAR_RUN)


class _Example(NamedTuple):
    centre: int
    title: str
    confirmed: bool = False
    span: tuple[int, int] | None = None


def _around(subject: Subject, centre: int) -> int:
    width = subject.marks.samples(STRIP_S)
    return int(np.clip(centre - width // 2, 0, max(subject.recording.length - width, 0)))


def chosen_strips(subject: Subject) -> list[Strip]:
    """Those that a person added to the report, by time."""
    notes = subject.marks.notes.rows
    return [
        Strip(_around(subject, sample), subject.marks.texts[text])
        for sample, text in notes[notes["strip"]][["sample", "note"]].tolist()
    ]


def whole_recording(subject: Subject) -> list[Strip]:
    """One after another, for a resting ECG."""
    step, length = subject.marks.samples(STRIP_S), subject.recording.length
    # A few samples beyond a strip's end are not worth another.
    return [Strip(start) for start in range(0, max(length - step // 20, 1), step)]


def report_strips(subject: Subject) -> list[Strip]:
    """The confirmed findings and the chosen strips. If there are none, automatic examples."""
    chosen, examples = chosen_strips(subject), list(_examples(subject))
    if chosen or any(example.confirmed for example in examples):
        examples = [example for example in examples if example.confirmed]
    strips: list[Strip] = []
    for example in examples:
        if any(_shows(subject, strip, example) for strip in chosen):
            continue
        title = f"{example.title} ({'confirmed' if example.confirmed else 'automatic'})"
        spans = (example.span,) if example.span else ()
        at = next((at for at, strip in enumerate(strips) if _shows(subject, strip, example)), None)
        if at is None:
            strips.append(Strip(_around(subject, example.centre), title, spans))
        else:
            same = strips[at]
            strips[at] = Strip(same.start, f"{same.title}. {title}", same.spans + spans)
    return [*strips[:_MOST_UNCHOSEN], *chosen]


def _shows(subject: Subject, strip: Strip, example: _Example) -> bool:
    """Whether it has the example whole, or is nearly the strip that the example would get."""
    stop = strip.start + subject.marks.samples(STRIP_S)
    if example.span and strip.start <= example.span[0] and example.span[1] <= stop:
        return True
    return abs(strip.start - _around(subject, example.centre)) <= subject.marks.samples(
        _SAME_STRIP_S
    )


def typical_start(subject: Subject) -> int:
    """Of a readable strip whose beats are the most normal, and the nearest the median interval."""
    beats, rr_s, rates = subject.marks.beats.rows, subject.rr_s, running_rates(subject.marks)
    if not len(rates.bpm):
        return 0
    deviation = np.nan_to_num(np.abs(rr_s / np.nanmedian(rr_s) - 1), nan=1.0)
    penalty = ~is_sinus(beats["symbol"]) + deviation + np.nan_to_num(1 - beats["confidence"])
    return _around(subject, _cleanest(subject, rates.samples, penalty))


def _cleanest(subject: Subject, centres: np.ndarray, penalty: np.ndarray) -> int:
    """The centre whose strip's beats have the lowest mean penalty."""
    half = subject.marks.samples(STRIP_S / 2)
    first, last = np.searchsorted(subject.marks.beats.positions, (centres - half, centres + half))
    last = np.minimum(last + 1, len(penalty))  # the next beat ends a pause that the strip shows
    totals = np.append(0, np.cumsum(penalty))
    unreadable = overlaps_any(centres - half, centres + half, *beatless_spans(subject.marks).T)
    means = (totals[last] - totals[first]) / (last - first)
    return int(centres[np.lexsort((means, unreadable))[0]])


def _examples(subject: Subject) -> Iterator[_Example]:
    """The gravest first."""
    marks = subject.marks
    for episodes in subject.episodes.values():
        if not kinds.kind_of(episodes[0].label).quality and episodes[0].label not in _SHOWN_BY_RATE:
            yield from _episode_examples(subject, episodes)
    for key in ("min_hr_bpm", "max_hr_bpm", "longest_rr_s"):
        figure = subject.summary[key]
        is_a_pause = key == "longest_rr_s" and subject.summary["pauses"].value
        if figure.span and not is_a_pause:
            yield _Example(
                sum(figure.span) // 2,
                f"{figure.label}, {figure.text}",
                figure.confirmed,
                figure.span,
            )
    yield from _patient_events(subject)
    for index, title in (
        (classes.VENTRICULAR, "Ventricular beat"),
        (classes.SUPRAVENTRICULAR, "Supraventricular beat"),
    ):
        if (of_class := classes.counted_classes(marks) == index).any():
            beats = marks.beats.rows
            surest = np.argsort(-beats["label_confidence"][of_class], kind="stable")[:_CANDIDATES]
            centres = marks.beats.positions[of_class][surest]
            yield _Example(_cleanest(subject, centres, ~is_sinus(beats["symbol"])), title)
    title = "Usual rhythm" if len(running_rates(marks).bpm) else "Start"
    yield _Example(typical_start(subject) + marks.samples(STRIP_S / 2), title)


def _patient_events(subject: Subject) -> Iterator[_Example]:
    for group in subject.progress.groups:
        for event in group.findings[:_MOST_EVENTS] if group.label == PATIENT_EVENT else ():
            title = event.name if subject.anonymous else describe(event)
            yield _Example(sum(event.strip(subject.marks.fs)) // 2, title, event.confirmed)


def _episode_examples(subject: Subject, episodes: Sequence[MergedEpisode]) -> Iterator[_Example]:
    def example(which: str, episode: MergedEpisode) -> _Example:
        onset_shown = episode.start + subject.marks.samples(STRIP_S / 2 - _LEAD_IN_S)
        size = episode.duration_text
        if episode.label in _RUNS and np.isfinite(episode.bpm):
            size = f"{episode.beats:,} beats at {episode.bpm:.0f} bpm"
        centre = min((episode.start + episode.stop) // 2, onset_shown)
        return _Example(
            centre,
            f"{episode.name}{which}, {size}",
            episode.confirmed,
            (episode.start, episode.stop),
        )

    longest, fastest = longest_of(episodes), fastest_of(episodes)
    yield example(", the longest" if len(episodes) > 1 else "", longest)
    if longest.label in _RUNS and fastest is not longest:
        yield example(", the fastest", fastest)
