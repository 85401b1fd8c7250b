"""Lists where several sources differ on beats, labels, boundaries, episodes and record labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cardiomark.algorithms.episode_kinds import kind_of
from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.findings.comparison import alignment
from cardiomark.app.findings.comparison.alignment import REVIEW, EpisodeGroup, Matched, Source
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Series
from cardiomark.app.review.labels import record_labels
from cardiomark.app.review.symbols import CLASS_SYMBOLS, class_indices

RECORD, EPISODES, BEATS, FETAL, WAVES = "record", "episodes", "beats", "fetal", "waves"
PRESENCE = "presence"
SERIES: tuple[Series, ...] = ("beats", "fetal")
UNMARKED = {"onset": rows.ONSET_UNMARKED, "offset": rows.OFFSET_UNMARKED}
LABEL_COLUMNS = {BEATS: ("symbol", "tag"), FETAL: ("symbol", "tag"), WAVES: ("label", "tag")}
ASPECT_NAMES = {
    "symbol": "label",
    "tag": "project label",
    "label": "morphology",
    "onset": "onset",
    "offset": "offset",
}
ABSENT = "none"
_TOPICS = (
    (RECORD, PRESENCE),
    (EPISODES, PRESENCE),
    *((series, aspect) for series in SERIES for aspect in (PRESENCE, *LABEL_COLUMNS[series])),
    *((WAVES, aspect) for aspect in (PRESENCE, *UNMARKED, *LABEL_COLUMNS[WAVES])),
)
_ENTRY = np.dtype([("sample", "i8"), ("topic", "u1"), ("first", "i8"), ("size", "i8")])


@dataclass(frozen=True)
class Tolerances:
    """How far apart wave boundaries, and the edges of episodes, may be and still agree."""

    boundary_ms: float = 20.0
    episode_s: float = 1.0


@dataclass(frozen=True, eq=False)
class Disagreement:
    """One question to settle. For a wave, it covers every lead in which that is disputed."""

    table: str
    """`RECORD`, `EPISODES`, `BEATS`, `FETAL` or `WAVES`."""
    aspect: str
    """`PRESENCE`, or the column that differs."""
    sample: int
    marks: np.ndarray
    """Indices among the comparison's matched marks, episode groups or record labels."""


def _spread(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The range of each row's counted values; zero if there are none."""
    highest = np.where(counted, values, -1).max(axis=1)
    return highest - np.where(counted, values, highest[:, None]).min(axis=1)


class Comparison(Sequence[Disagreement]):
    """Two or more sources side by side. As a sequence, their disagreements in order of time."""

    def __init__(
        self, sources: Sequence[Source], length: int, tolerances: Tolerances | None = None
    ) -> None:
        """`length` is the recording's, in samples."""
        self.sources, self.tolerances = tuple(sources), tolerances or Tolerances()
        self.fs, self.length = sources[0].marks.fs, length
        self.texts, self.text_ids = alignment.shared_texts(sources)
        self.by_class = any(source.kind != REVIEW for source in sources)
        """Beat labels count as the same within a class of EC57, since databases' habits differ."""
        self.matched: dict[str, Matched] = {
            series: alignment.align_beats(sources, series, self.text_ids) for series in SERIES
        }
        self.matched[WAVES] = alignment.align_waves(sources, self.matched[BEATS], self.text_ids)
        self.episodes = alignment.align_episodes(sources)
        self.labels_given = tuple(
            labels if (labels := record_labels(source.marks)) or source.kind == REVIEW else None
            for source in sources
        )
        """Each source's record labels; None if it abstains."""
        self.labels = sorted({label for given in self.labels_given for label in given or ()})
        self._entries, self._marks = self._find()

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, index: Any) -> Any:
        sample, topic, first, count = self._entries[index].tolist()
        table, aspect = _TOPICS[topic]
        return Disagreement(table, aspect, sample, self._marks[first : first + count])

    @property
    def names(self) -> tuple[str, ...]:
        """Of the sources."""
        return tuple(source.name for source in self.sources)

    @cached_property
    def samples(self) -> np.ndarray:
        """Where each disagreement is; -1 for those on the whole record."""
        return np.ascontiguousarray(self._entries["sample"])

    @cached_property
    def disputed_episodes(self) -> list[tuple[int, EpisodeGroup]]:
        """Each with the index of its disagreement."""
        indices = np.flatnonzero(self._entries["topic"] == _TOPICS.index((EPISODES, PRESENCE)))
        return [(index, self.episodes[self[index].marks[0]]) for index in indices.tolist()]

    @property
    def has_common_ground(self) -> bool:
        """False if no two sources annotate the same kind of mark, as with `fqrs` and the mother."""
        opinions: list[tuple[Any, ...]] = [self.labels_given] if self.labels else []
        opinions += [group.members for group in self.episodes]
        return any((each.votes.sum(axis=1) > 1).any() for each in self.matched.values()) or any(
            sum(opinion is not None for opinion in given) > 1 for given in opinions
        )

    def values(
        self, table: str, aspect: str, at: Any = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """`(mark, source)` integers that are equal where sources agree, and where each counts."""
        matched = self.matched[table]
        chosen, present = matched.rows[at], matched.present[at]
        if aspect == PRESENCE:
            return present.astype(np.int64), matched.votes[at]
        if aspect in UNMARKED:
            return chosen[aspect], present & (chosen["unmarked"] & UNMARKED[aspect] == 0)
        if aspect == "symbol":
            symbols = np.ascontiguousarray(chosen["symbol"])
            if self.by_class:
                symbols = np.array(list(CLASS_SYMBOLS))[class_indices(symbols)]
            known = chosen["symbol"] != rows.UNCLASSIFIED
            return symbols.view("<u4").astype(np.int64), present & known
        is_review = np.array([source.kind == REVIEW for source in self.sources])
        # Without a morphology of their own, a reviewer has left it to be read from the signal.
        given = (chosen[aspect] != 0) | (is_review & (aspect == "tag"))
        return chosen[aspect].astype(np.int64), present & given

    def differs(self, table: str, aspect: str, at: Any = slice(None)) -> np.ndarray:
        """For each matched mark, whether the sources disagree on this aspect of it."""
        allowed = self.tolerances.boundary_ms * self.fs / 1000 if aspect in UNMARKED else 0
        return _spread(*self.values(table, aspect, at)) > allowed

    def episodes_differ(self, group: EpisodeGroup) -> bool:
        """Whether the sources differ on the number of episodes, or on an edge."""
        given = [[(e.start, e.stop) for e in own] for own in group.members if own is not None]
        if len({len(edges) for edges in given}) > 1:
            return True
        return bool(np.ptp(np.array(given), axis=0).max() > self.tolerances.episode_s * self.fs)

    def _disputed(self, table: str, aspect: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The disputed marks, their positions, and a number shared by those of one question."""
        if table == RECORD:
            given = [labels for labels in self.labels_given if labels is not None]
            at = np.flatnonzero([any(name not in own for own in given) for name in self.labels])
            return at, np.full(len(at), -1), at
        if table == EPISODES:
            at = np.flatnonzero([self.episodes_differ(group) for group in self.episodes])
            return at, np.array([self.episodes[index].start for index in at], np.int64), at
        matched, differs = self.matched[table], self.differs(table, aspect)
        if aspect != PRESENCE:
            differs &= matched.unanimous
        if table != WAVES:
            return np.flatnonzero(differs), matched.sample[differs], np.flatnonzero(differs)
        # The waves of a disputed beat come and go with it.
        differs &= np.append(self.matched[BEATS].unanimous, True)[np.maximum(matched.beat, -1)]
        at = np.flatnonzero(differs)
        samples, beat = matched.sample[at], matched.beat[at]
        same_wave = 3 * beat.astype(np.int64) + matched.first("kind")[at]
        gaps = np.diff(samples[beat < 0], prepend=0) > alignment.SAME_P_WAVE_S * self.fs
        same_wave[beat < 0] = -1 - np.cumsum(gaps)
        if aspect in UNMARKED:
            samples = alignment.median_of(*self.values(table, aspect, at))
        return at, samples, same_wave

    def _find(self) -> tuple[np.ndarray, np.ndarray]:
        entries, marks, listed = [], [], 0
        for topic, (table, aspect) in enumerate(_TOPICS):
            at, samples, question = self._disputed(table, aspect)
            order = np.lexsort((samples, question))
            _, first, count = np.unique(question[order], return_index=True, return_counts=True)
            middle = samples[order][first + count // 2]
            columns = {"sample": middle, "topic": topic, "first": listed + first, "size": count}
            entries.append(rows.make_rows(_ENTRY, len(first), **columns))
            marks.append(at[order])
            listed += len(at)
        every = np.concatenate(entries)
        return every[np.argsort(every["sample"], kind="stable")], np.concatenate(marks)

    def title(self, found: Disagreement) -> str:
        """What is disputed, such as "T offset" or "Beat label"."""
        if found.table == RECORD:
            return f"Record: {self.labels[found.marks[0]]}"
        if found.table == EPISODES:
            return kind_of(self.episodes[found.marks[0]].label).name
        subject = "Fetal beat" if found.table == FETAL else "Beat"
        if found.table == WAVES:
            subject = KIND_NAMES[self.wave_rows(found)["kind"][0]]
        if found.aspect == PRESENCE:
            return f"{subject} wave" if found.table == WAVES else subject
        return f"{subject} {ASPECT_NAMES[found.aspect]}"

    def key(self, found: Disagreement) -> str:
        """Identifies the question each time the same sources are compared."""
        lead = self.episodes[found.marks[0]].lead if found.table == EPISODES else rows.ALL_LEADS
        return f"{found.table} {self.title(found)} {lead} {found.sample}"

    def wave_rows(self, found: Disagreement) -> np.ndarray:
        """A disputed wave in each of its leads, as the first source that has it marked it."""
        waves = self.matched[WAVES]
        return waves.rows[found.marks, waves.present[found.marks].argmax(axis=1)]

    def leads(self, found: Disagreement) -> list[int]:
        """The channels that it is about, the one with the widest difference first; or none."""
        if found.table == EPISODES:
            return [lead] if (lead := self.episodes[found.marks[0]].lead) >= 0 else []
        return (
            self.wave_rows(found)["lead"][self._ranked(found)].tolist()
            if found.table == WAVES
            else []
        )

    def _ranked(self, found: Disagreement) -> np.ndarray:
        spread = _spread(*self.values(found.table, found.aspect, found.marks))
        return np.argsort(-spread, kind="stable")

    def difference_ms(self, found: Disagreement) -> float:
        """How far apart a disputed boundary is in its worst lead; NaN for anything else."""
        if found.aspect not in UNMARKED:
            return np.nan
        return 1000 * int(_spread(*self.values(WAVES, found.aspect, found.marks)).max()) / self.fs

    def opinions(self, found: Disagreement) -> list[str | None]:
        """What each source says, in a few words; None if it abstains.

        A boundary is given in its worst lead, in ms from the sources' median.
        """
        if found.table == RECORD:
            name = self.labels[found.marks[0]]
            return [None if g is None else "yes" if name in g else "no" for g in self.labels_given]
        if found.table == EPISODES:
            members = self.episodes[found.marks[0]].members
            return [None if own is None else self._spans_text(own) for own in members]
        at = found.marks[self._ranked(found)[:1]]
        values, counted = self.values(found.table, found.aspect, at)
        chosen = self.matched[found.table].rows[at[0]]
        if found.aspect in UNMARKED:
            shifts_ms = (values[0] - np.median(values[counted])) * 1000 / self.fs
            texts = [f"{shift:+z.0f} ms".replace("-", "−") for shift in shifts_ms]
        elif found.aspect == PRESENCE:
            marked = ["marked"] * len(chosen) if found.table == WAVES else chosen["symbol"].tolist()
            texts = np.where(values[0], marked, ABSENT).tolist()
        elif found.aspect == "symbol":
            texts = chosen["symbol"].tolist()
        else:
            texts = [self.texts[text] or ABSENT for text in values[0]]
        return [text if counts else None for text, counts in zip(texts, counted[0], strict=True)]

    def _spans_text(self, episodes: Sequence[Any]) -> str:
        if not episodes:
            return ABSENT
        whole = f"{episodes[0].start / self.fs:.1f}–{episodes[-1].stop / self.fs:.1f} s"
        return whole if len(episodes) == 1 else f"{whole} in {len(episodes)} parts"
