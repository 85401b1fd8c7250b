"""What a report is about, with the figures that several of its parts need."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, BACKGROUND_LABELS
from cardiomark.app.findings.episodes import list_episodes
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import Episode, rr_intervals_s
from cardiomark.app.review.state import ReviewState
from cardiomark.app.review.symbols import CLASS_SYMBOLS, class_indices

RATE_INTERVALS = 8
_LONGEST_RESTING_S = 45.0
_GRAVEST_FIRST = (
    "asystole",
    "ventricular fibrillation",
    "ventricular flutter",
    "flutter",
    "ventricular run",
    "second-degree block",
    "pause",
    ATRIAL_FIBRILLATION,
    "atrial flutter",
    "supraventricular run",
    "couplet",
    "bigeminy",
    "trigeminy",
)


@dataclass(frozen=True)
class Rates:
    """The rate over each stretch of `RATE_INTERVALS` unbroken intervals, at its middle beat."""

    samples: np.ndarray
    bpm: np.ndarray


def running_rates(marks: Annotations, series: Series = "beats") -> Rates:
    rr_s = rr_intervals_s(marks, series)
    if len(rr_s) <= RATE_INTERVALS:
        return Rates(np.zeros(0, np.int64), np.zeros(0))
    total_s = np.lib.stride_tricks.sliding_window_view(rr_s, RATE_INTERVALS).sum(axis=1)
    whole = np.flatnonzero(total_s > 0)
    middles = marks.table(series).positions[whole + RATE_INTERVALS // 2 - 1]
    return Rates(middles, 60 * RATE_INTERVALS / total_s[whole])


def mean_rate_bpm(rr_s: np.ndarray) -> float:
    rr_s = rr_s[rr_s > 0]
    return 60 / float(rr_s.mean()) if len(rr_s) else np.nan


def spell_number(value: float, unit: str = "") -> str:
    return f"{round(value):,}{unit}".replace("-", "−") if np.isfinite(value) else "–"


def spell_duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, whole_s = divmod(round(seconds), 60)
    return (
        f"{minutes} min {whole_s:02} s"
        if minutes < 60
        else f"{minutes // 60} h {minutes % 60:02} min"
    )


def spell_share(part: float, whole: float) -> str:
    percent = 100 * part / whole if whole else 0.0
    return "< 0.1 %" if 0 < percent < 0.1 else f"{percent:.1f} %"


def spell_label(label: str) -> str:
    """The bare word would be read as atrial flutter."""
    return "possible ventricular flutter" if label == "flutter" else label


def longest_of(episodes: list[Episode]) -> Episode:
    return max(episodes, key=lambda episode: episode.stop - episode.start)


@dataclass(frozen=True, eq=False)
class Subject:
    recording: Recording
    state: ReviewState
    anonymous: bool

    @property
    def marks(self) -> Annotations:
        return self.state.marks

    @property
    def is_resting(self) -> bool:
        """Too short for a trend or variability."""
        return self.recording.duration_s <= _LONGEST_RESTING_S

    @property
    def start_time(self) -> datetime | None:
        return None if self.anonymous else self.recording.start_time

    @property
    def start_of_day_s(self) -> float:
        """The clock at the first sample; zero if times are counted from the start."""
        if (start := self.start_time) is None:
            return 0.0
        return (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()

    @cached_property
    def rates(self) -> Rates:
        return running_rates(self.marks)

    @cached_property
    def rr_s(self) -> np.ndarray:
        return rr_intervals_s(self.marks)

    @cached_property
    def _classes(self) -> np.ndarray:
        return class_indices(self.marks.beats.rows["symbol"])

    def is_of_class(self, name: str) -> np.ndarray:
        return self._classes == list(CLASS_SYMBOLS).index(name)

    @cached_property
    def episodes(self) -> dict[str, list[Episode]]:
        """The gravest first. Poor signal comes last, and only where it affects every lead."""
        rank = {label: index for index, label in enumerate(_GRAVEST_FIRST)}
        found: dict[str, list[Episode]] = {}
        for episode in sorted(
            list_episodes(self.marks), key=lambda e: (e.quality, rank.get(e.label, len(rank)))
        ):
            in_one_lead = episode.quality and episode.lead != rows.ALL_LEADS
            if episode.label not in BACKGROUND_LABELS and not in_one_lead:
                found.setdefault(episode.label, []).append(episode)
        return found

    def episodes_of(self, labels: tuple[str, ...]) -> list[Episode]:
        return [episode for label in labels for episode in self.episodes.get(label, [])]

    def beats_and_rate(self, episode: Episode) -> tuple[int, float]:
        first, last = np.searchsorted(self.marks.beats.positions, (episode.start, episode.stop))
        return int(last - first), mean_rate_bpm(self.rr_s[first + 1 : last])

    def fastest_of(self, episodes: list[Episode]) -> Episode:
        return max(episodes, key=lambda episode: np.nan_to_num(self.beats_and_rate(episode)[1]))

    def covered_s(self, episodes: list[Episode]) -> float:
        """Time in which episodes overlap counts once."""
        spans = np.array(sorted((e.start, e.stop) for e in episodes), np.int64).reshape(-1, 2)
        reached = np.maximum.accumulate(np.append(0, spans[:, 1]))
        return float((reached[1:] - np.maximum(spans[:, 0], reached[:-1])).sum()) / self.marks.fs

    def clock(self, sample: float, seconds: bool = True) -> str:
        """The time of day if it is known, and otherwise the time since the start."""
        total_s = int(self.start_of_day_s + sample / self.marks.fs + 1e-6)
        hours = total_s // 3600 % 24 if self.start_time else total_s // 3600
        return f"{hours:02}:{total_s // 60 % 60:02}" + f":{total_s % 60:02}" * seconds

    def when(self, sample: float, seconds: bool = True) -> str:
        """As `clock`, with the day if the recording runs past midnight."""
        past_midnight = self.start_of_day_s + self.recording.duration_s > 86_400
        if self.start_time is None or not past_midnight:
            return self.clock(sample, seconds)
        moment = self.start_time + timedelta(seconds=sample / self.marks.fs)
        return f"{moment.day} {moment:%b} {self.clock(sample, seconds)}"
