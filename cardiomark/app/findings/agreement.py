"""How well one set of marks agrees with a reference. Beats are scored as ANSI/AAMI EC57 does."""

from dataclasses import dataclass, field

import numpy as np

from cardiomark.algorithms.episode_kinds import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER
from cardiomark.algorithms.matching import Agreement, match_marks, nearest_index, overlaps_any
from cardiomark.algorithms.waves import KIND_NAMES
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import text_ids
from cardiomark.app.review.symbols import CLASS_SYMBOLS, class_indices

WINDOW_S = 0.15
POINTS = {
    f"{wave} {point}": (kind, point)
    for kind, wave in enumerate(KIND_NAMES)
    for point in ("onset", "peak", "offset")
}
_CLASSES = tuple(CLASS_SYMBOLS)
_UNMATCHED = len(_CLASSES)
# EC57 does not hold it against a class when it is called on these reference classes.
_NOT_COUNTED = {"V": "FQ", "S": "Q"}
_UNMARKED = {"onset": rows.ONSET_UNMARKED, "peak": 0, "offset": rows.OFFSET_UNMARKED}
_NO_END = 1 << 60


def _no_spans() -> np.ndarray:
    return np.zeros((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class MarkSet:
    """What is compared, whether it is from a review or a file. Spans are rows of start and stop."""

    fs: float
    samples: np.ndarray
    symbols: np.ndarray
    waves: np.ndarray = field(default_factory=lambda: np.zeros(0, rows.WAVE_ROW))
    unscored: np.ndarray = field(default_factory=_no_spans)
    """Ventricular flutter and fibrillation, where there are no beats to count."""
    fibrillation: np.ndarray = field(default_factory=_no_spans)
    atrial_flutter: np.ndarray = field(default_factory=_no_spans)


def mark_set(marks: Annotations, series: Series = "beats") -> MarkSet:
    """A review's beats and stored episodes, without its waves."""

    def spans_of(label: str) -> np.ndarray:
        stored = marks.episodes.rows
        found = stored[np.isin(stored["label"], text_ids(marks, (label,)))]
        return np.column_stack([found["start"], found["stop"]])

    beats, notes = marks.table(series), marks.notes.rows
    return MarkSet(
        marks.fs,
        beats.positions,
        beats.symbols,
        unscored=bracketed_spans(notes["sample"], notes["symbol"]),
        fibrillation=spans_of(ATRIAL_FIBRILLATION),
        atrial_flutter=spans_of(ATRIAL_FLUTTER),
    )


def lasting_spans(changes: np.ndarray, chosen: np.ndarray, end: int = _NO_END) -> np.ndarray:
    """From each chosen change of state until the next change."""
    return np.column_stack([changes, np.append(changes[1:], end)[: len(changes)]])[chosen]


def bracketed_spans(samples: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """WFDB puts ventricular flutter between `[` and `]`."""
    brackets = np.isin(symbols, ("[", "]"))
    return lasting_spans(samples[brackets], symbols[brackets] == "[")


def _inside(samples: np.ndarray, spans: np.ndarray) -> np.ndarray:
    return overlaps_any(samples, samples + 1, spans[:, 0], spans[:, 1])


@dataclass(frozen=True, eq=False)
class BeatScore:
    """Counts that add up over records."""

    confusion: np.ndarray = field(default_factory=lambda: np.zeros((_UNMATCHED + 1,) * 2, np.int64))
    """Reference class by tested class; the last of each is for beats without a partner."""
    total_distance_ms: float = 0.0

    def __add__(self, other: "BeatScore") -> "BeatScore":
        distance = self.total_distance_ms + other.total_distance_ms
        return BeatScore(self.confusion + other.confusion, distance)

    @property
    def agreement(self) -> Agreement:
        """Of detection, whatever the classes."""
        counts = self.confusion
        return Agreement(
            int(counts[:-1, :-1].sum()), int(counts[:, -1].sum()), int(counts[-1].sum())
        )

    @property
    def mean_distance_ms(self) -> float:
        """Between matched beats; NaN if there are none."""
        matched = self.agreement.tp
        return self.total_distance_ms / matched if matched else np.nan

    def of_class(self, name: str) -> Agreement:
        """A missed or extra beat counts against its class."""
        index = _CLASSES.index(name)
        tp, called = int(self.confusion[index, index]), self.confusion[:, index]
        not_counted = sum(
            int(called[_CLASSES.index(other)]) for other in _NOT_COUNTED.get(name, "")
        )
        return Agreement(
            tp, int(self.confusion[index].sum()) - tp, int(called.sum()) - tp - not_counted
        )


def _match_beats(
    true: np.ndarray, tested: np.ndarray, window: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `match_marks`, but faster, since most pairs have no other candidate."""
    first, stop = (
        np.searchsorted(tested, true - window),
        np.searchsorted(tested, true + window, "right"),
    )
    candidates = np.searchsorted(true, tested + window, "right") - np.searchsorted(
        true, tested - window
    )
    left = np.flatnonzero(stop - first == 1)
    left = left[candidates[first[left]] == 1]
    rest = np.delete(np.arange(len(true)), left), np.delete(np.arange(len(tested)), first[left])
    more = match_marks(true[rest[0]], tested[rest[1]], window)
    return np.append(left, rest[0][more[0]]), np.append(first[left], rest[1][more[1]])


def score_beats(reference: MarkSet, test: MarkSet, window_s: float = WINDOW_S) -> BeatScore:
    """Beats match one to one within the window. The reference's ventricular flutter is left out."""
    kept = [~_inside(marks.samples, reference.unscored) for marks in (reference, test)]
    true, tested = reference.samples[kept[0]], test.samples[kept[1]]
    true_class = class_indices(reference.symbols)[kept[0]]
    tested_class = class_indices(test.symbols)[kept[1]]
    left, right = _match_beats(true, tested, window_s * reference.fs)
    confusion = BeatScore().confusion
    np.add.at(confusion, (true_class[left], tested_class[right]), 1)
    confusion[:-1, -1] = np.bincount(np.delete(true_class, left), minlength=_UNMATCHED)
    confusion[-1, :-1] = np.bincount(np.delete(tested_class, right), minlength=_UNMATCHED)
    distance_ms = float(np.abs(tested[right] - true[left]).sum()) * 1000 / reference.fs
    return BeatScore(confusion, distance_ms)


def score_fibrillation_ms(reference: MarkSet, test: MarkSet) -> Agreement:
    """By duration. Calling the reference's atrial flutter fibrillation is not counted."""
    spans = (reference.fibrillation, test.fibrillation, reference.atrial_flutter)
    edges = np.unique(np.concatenate(spans))
    true, tested, flutter = (_inside(edges[:-1], some) for some in spans)
    tested &= ~flutter
    lengths_ms = np.diff(edges) * 1000 / reference.fs
    parts = (true & tested, true & ~tested, tested & ~true)
    return Agreement(*(round(float(lengths_ms[part].sum())) for part in parts))


def score_fetal_beats(
    reference: MarkSet, test: MarkSet, length: int, window_s: float = 0.05, edge_s: float = 0.5
) -> Agreement:
    """The recording's edges are left out, since references tend to skip the beats there."""
    left, right = match_marks(reference.samples, test.samples, window_s * reference.fs)
    edge = edge_s * reference.fs
    true, tested = ((m.samples >= edge) & (m.samples < length - edge) for m in (reference, test))
    counted = (true[left], np.delete(true, left), np.delete(tested, right))
    return Agreement(*(int(part.sum()) for part in counted))


@dataclass(frozen=True)
class Boundary:
    """How one point of a wave agrees. An error is the tested time less the reference's."""

    agreement: Agreement = field(default_factory=Agreement)
    sum_ms: float = 0.0
    sum_of_squares_ms2: float = 0.0

    @classmethod
    def from_errors(cls, errors_ms: np.ndarray, expected: int, extra: int = 0) -> "Boundary":
        """From the errors of the matched points, out of `expected` in the reference."""
        agreement = Agreement(len(errors_ms), expected - len(errors_ms), extra)
        return cls(agreement, float(errors_ms.sum()), float(np.square(errors_ms).sum()))

    def __add__(self, other: "Boundary") -> "Boundary":
        squares = self.sum_of_squares_ms2 + other.sum_of_squares_ms2
        return Boundary(self.agreement + other.agreement, self.sum_ms + other.sum_ms, squares)

    @property
    def mean_ms(self) -> float:
        """The mean error; NaN without a match."""
        return self.sum_ms / self.agreement.tp if self.agreement.tp else np.nan

    @property
    def sd_ms(self) -> float:
        """The errors' standard deviation, dividing by their count; NaN without a match."""
        if not self.agreement.tp:
            return np.nan
        return max(self.sum_of_squares_ms2 / self.agreement.tp - self.mean_ms**2, 0.0) ** 0.5


def _points(waves: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Where a point is marked, and the peaks of the waves that lack it."""
    kind, point = POINTS[name]
    of_kind, lacking = waves["kind"] == kind, (waves["unmarked"] & _UNMARKED[point]) > 0
    return np.sort(waves[point][of_kind & ~lacking]), np.sort(waves["peak"][of_kind & lacking])


def _in_lead(waves: np.ndarray, lead: int) -> np.ndarray:
    return rows.pick(waves, waves["lead"] == lead)


def score_waves(
    reference: np.ndarray, test: np.ndarray, fs: float, window_s: float = WINDOW_S
) -> dict[str, Boundary]:
    """Each lead against its own reference, over the stretch that the reference covers there.

    A boundary that the reference leaves out of one of its waves is not counted as extra.
    """
    scores, window = dict.fromkeys(POINTS, Boundary()), window_s * fs
    for lead in np.unique(reference["lead"]).tolist():
        true_waves, tested_waves = _in_lead(reference, lead), _in_lead(test, lead)
        marked = {name: _points(true_waves, name) for name in POINTS}
        covered = np.concatenate([true for true, _ in marked.values()])
        for name, (true, lacking) in marked.items():
            tested = _points(tested_waves, name)[0]
            left, right = match_marks(true, tested, window)
            extra = np.delete(tested, right)
            extra = extra[(extra > covered.min()) & (extra < covered.max())]
            false_count = len(extra) - len(match_marks(lacking, extra, window)[0])
            errors_ms = (tested[right] - true[left]) * 1000 / fs
            scores[name] += Boundary.from_errors(errors_ms, len(true), false_count)
    return scores


def score_chosen_waves(
    reference: np.ndarray, test: np.ndarray, fs: float, leads: list[int]
) -> dict[str, Boundary]:
    """For one reference that serves all leads and marks chosen beats only, so nothing is extra.

    Each point is held against the nearest tested point in any of the `leads`.
    """
    scores, by_lead = {}, [_in_lead(test, lead) for lead in leads]
    for name in POINTS:
        true = _points(reference, name)[0]
        errors_ms = np.full(len(true), np.inf)
        for waves in by_lead:
            if len(tested := _points(waves, name)[0]):
                here_ms = (tested[nearest_index(tested, true)] - true) * 1000 / fs
                errors_ms = np.where(np.abs(here_ms) < np.abs(errors_ms), here_ms, errors_ms)
        found = np.abs(errors_ms) <= 1000 * WINDOW_S
        scores[name] = Boundary.from_errors(errors_ms[found], len(true))
    return scores
