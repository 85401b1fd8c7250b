"""Gets a recording's marks without the window: by analysing it, or from its saved review."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cardiomark.app.analysis.errors import AnalysisError
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.registry import with_leads
from cardiomark.app.recording.leads import normalise_name
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.review.state import ReviewState

OnProgress = Callable[[float], None]


@dataclass(frozen=True)
class Marked:
    """A recording with its marks, and what the user should be told about them."""

    recording: Recording
    state: ReviewState
    notices: tuple[str, ...]
    saved: bool = False


def analyse_in_memory(
    recording: Recording,
    settings: AnalysisSettings,
    leads: Sequence[str] = (),
    threads: int | None = None,
    on_progress: OnProgress = lambda share: None,
    processes: bool = True,
) -> Marked:
    """Writes nothing. `leads` is as for `find_channels`."""
    from cardiomark.app.analysis.job import finish_analysis, plan_analysis
    from cardiomark.app.review.review import Review

    if leads:
        settings = replace(settings, leads=find_channels(recording, leads))
        recording = _including(recording, settings.leads)
    review = Review(recording)
    plan_analysis(review, settings)
    warnings = finish_analysis(review, threads, on_progress, processes)
    return Marked(recording, review.state, (*recording.warnings, *warnings))


def saved_review(recording: Recording, reviewer: str | None = None) -> Marked | None:
    """The default review or a reviewer's own, if it exists. Nothing is written."""
    from cardiomark.app.formats.saved_review import load_review

    if (review := load_review(recording, reviewer)) is None:
        return None
    spans, notices = review.state.coverage.spans, (*recording.warnings, *review.notices)
    if spans and not review.state.coverage.complete:
        notices += ("Its analysis was stopped early; open it in the window to complete the marks.",)
    analysed = {lead for span in spans for lead in span.settings.leads}
    for page in review.marks.waves.pages.values():
        analysed.update(np.unique(page["lead"]).tolist())
    return Marked(_including(recording, analysed), review.state, notices, saved=True)


def saved_or_analysed(
    source: Path,
    options: ReadOptions,
    on_progress: OnProgress,
    settings: AnalysisSettings,
    reviewer: str | None = None,
) -> Marked:
    """The saved review, or else fresh marks. Those never stand in for someone's saved work."""
    from cardiomark.app.formats.review_listing import reviewers_of
    from cardiomark.app.formats.saved_review import open_as_reviewed

    recording = open_as_reviewed(source, options, reviewer)
    if saved := saved_review(recording, reviewer):
        return saved
    if reviewer or reviewers_of(recording):
        raise missing_review(recording, reviewer)
    fresh = analyse_in_memory(recording, settings, on_progress=on_progress)
    notice = "It has no saved review, so it was analysed now and no one has checked the marks."
    return replace(fresh, notices=(*fresh.notices, notice))


def missing_review(recording: Recording, reviewer: str | None) -> CardiomarkError:
    """The error for a review that does not exist, which names those that do."""
    from cardiomark.app.formats.review_listing import reviewers_of

    owners = reviewers_of(recording)
    if reviewer:
        lack = f"has no review by {reviewer}"
    else:
        lack = "has no default review" if owners else "has no saved review"
    if names := ", ".join(owner for owner in owners if owner):
        remedy = f"give --reviewer with one of: {names}"
    elif owners:
        remedy = "leave out --reviewer to use its default review"
    else:
        remedy = "open it in the window first, or use `cardiomark analyze`"
    return CardiomarkError(f"{recording.path} {lack}; {remedy}")


def _including(recording: Recording, channels: Collection[int]) -> Recording:
    if set(channels) <= set(recording.leads):
        return recording
    return with_leads(recording, sorted({*recording.leads, *channels}))


def find_channels(recording: Recording, words: Sequence[str]) -> tuple[int, ...]:
    """Each word is a position among the ECG leads, from 0, or the name of any channel."""
    return tuple(sorted({_find_channel(recording, word.strip()) for word in words}))


def _find_channel(recording: Recording, word: str) -> int:
    if word.isdecimal() and int(word) < len(recording.leads):
        return recording.leads[int(word)]
    names = [(channel.name, channel.original_name.strip()) for channel in recording.channels]
    for spell in (str, lambda name: normalise_name(name).casefold()):
        found = [index for index, both in enumerate(names) if spell(word) in map(spell, both)]
        if len(found) == 1:
            return found[0]
        if found:
            raise AnalysisError(
                f"{recording.path} has {len(found)} channels named {word!r}; {_choices(recording)}"
            )
    raise AnalysisError(f"{recording.path} has no lead {word!r}; {_choices(recording)}")


def _choices(recording: Recording) -> str:
    leads = [f"{at} ({recording.channels[lead].name})" for at, lead in enumerate(recording.leads)]
    others = [channel.name for channel in recording.channels if not channel.is_ecg]
    return f"choose from {', '.join(leads + others)}"
