"""What a person's decisions about some beats say about the others.

The classifier's label is the prior. Kernel logistic regression on the beats that a person has
reviewed or deleted then moves the odds of every beat that is like them in shape and timing.
Nothing is stored: the result follows from the marks, so undo needs no special care.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cardiomark.algorithms.classes.grouping import spread_over
from cardiomark.algorithms.matching import lies_near
from cardiomark.algorithms.spans import contains
from cardiomark.app.findings.beat_features import BeatFeatures, beat_features, squared_distances
from cardiomark.app.findings.doubts import possible_misses
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import beatless_spans
from cardiomark.app.review.merge import SAME_BEAT_S
from cardiomark.app.review.symbols import symbol_codes

NO_BEAT = ""
"""The label of a place where there is no beat."""

PLACE = np.dtype(
    [
        ("sample", "i8"),
        ("beat", "i4"),  # its id; zero for a peak that may be a missed beat, or a deleted beat
        ("symbol", "U1"),  # as it stands
        ("proposed", "U1"),
        ("confidence", "f4"),
        ("label_confidence", "f4"),
        ("cluster", "i4"),
        ("decided", "?"),  # by a person
    ]
)


@dataclass(frozen=True)
class Term:
    """One Gaussian term of the kernel. Each weight multiplies a squared distance."""

    variance: float
    """Of the log odds."""
    qrs: float
    cycle: float
    p: float
    size: float
    timing: tuple[float, float, float, float]
    per_s: float = 0.0
    """Decay with the time between two beats."""


# Fitted as in `training.likeness.fit`, but to the errors of the first release's classifier. That
# had not learned from svdb, so its errors there are those of a patient it has never seen.
TERMS = (
    Term(10.8, qrs=0.03, cycle=0.14, p=0.0, size=0.55, timing=(0.01, 0.0, 1.0, 3.9)),
    Term(20.7, qrs=0.37, cycle=0.73, p=0.04, size=0.62, timing=(50.6, 43.8, 4.7, 4.0)),
    Term(14.8, qrs=0.72, cycle=0.09, p=8.2, size=0.05, timing=(0.94, 0.07, 2.1, 6.0)),
    Term(41.2, qrs=0.38, cycle=0.14, p=0.06, size=0.69, timing=(0.08, 0.03, 1.2, 1.7), per_s=0.11),
)
PRIOR_WEIGHT = 0.8
ALIKE, UNLIKE = 0.6, 0.6
"""A correction is a precedent from this similarity, unless a contrary decision has this share."""

_LASTING_TERMS = tuple(term for term in TERMS if not term.per_s)
_LOCAL_TERMS = tuple(term for term in TERMS if term.per_s)
_LASTING_VARIANCE = sum(term.variance for term in _LASTING_TERMS)
_RIVALS = {"N": 0.55, "A": 0.35, "V": 0.1}
_RARE_RIVAL = 0.025
_LEAST_DOUBT, _MOST_DOUBT = 2e-4, 0.7
_MOST_EXAMPLES = 400
_NEWTON_STEPS, _DAMPING = 12, 0.7
BLOCK_PLACES = 2000
_ALL_UP_TO_PLACES, _MOST_FURTHER_PLACES = 12_000, 40_000
_KIND_STEP = 0.1


@dataclass(frozen=True, eq=False)
class Estimate:
    """For undecided places, in order of time, how probable each label is."""

    places: np.ndarray
    features: BeatFeatures
    symbols: np.ndarray
    probabilities: np.ndarray
    """`(place, symbol)`."""
    precedents: np.ndarray
    """The label that a person gave to a beat very like each place, or else its present one."""

    def joined(self, other: "Estimate") -> "Estimate":
        """Both, in order of time."""
        order = np.argsort(np.append(self.places["sample"], other.places["sample"]), kind="stable")

        def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.concatenate([first, second])[order]

        return Estimate(
            both(self.places, other.places),
            BeatFeatures(*map(both, vars(self.features).values(), vars(other.features).values())),
            self.symbols,
            both(self.probabilities, other.probabilities),
            both(self.precedents, other.precedents),
        )

    @property
    def likeliest(self) -> np.ndarray:
        """Each place's most probable label."""
        return self.symbols[self.probabilities.argmax(axis=1)]

    @property
    def wrong(self) -> np.ndarray:
        """The probability that each place's present label is wrong."""
        return (self.probabilities * (self.places["symbol"][:, None] != self.symbols)).sum(axis=1)


class _Learner:
    """The regression, fitted to the decided places."""

    def __init__(
        self,
        recording: Recording,
        marks: Annotations,
        every: np.ndarray,
        checkpoint: Callable[[], None],
    ) -> None:
        self._features = partial(beat_features, recording, marks, checkpoint=checkpoint)
        self._checkpoint = checkpoint
        codes = np.union1d(*(np.unique(symbol_codes(every[c])) for c in ("symbol", "proposed")))
        self._symbols = np.union1d(codes.view("U1"), [NO_BEAT, *_RIVALS])
        self._examples = _examples(rows.pick(every, every["decided"]), self._symbols)
        if len(self._examples):
            self._taught = self._features(self._examples["sample"])
            given = self._examples["symbol"][:, None] == self._symbols
            prior = log_prior(self._examples, self._symbols)
            self._weights = _fit(covariance(self._taught, self._taught), prior, given)

    def estimate(self, places: np.ndarray) -> Estimate:
        features, log_odds = self._features(places["sample"]), log_prior(places, self._symbols)
        precedents = places["symbol"].copy()
        for first in range(0, len(places) if len(self._examples) else 0, BLOCK_PLACES):
            self._checkpoint()
            block = slice(first, first + BLOCK_PLACES)
            alike = similarity(features[block], self._taught)
            nearby = covariance(features[block], self._taught, _LOCAL_TERMS)
            log_odds[block] += (_LASTING_VARIANCE * alike + nearby) @ self._weights
            precedents[block] = _precedents(places[block], self._examples, alike)
        return Estimate(places, features, self._symbols, _softmax(log_odds), precedents)


def estimate_labels(
    recording: Recording,
    marks: Annotations,
    checkpoint: Callable[[], None] = lambda: None,
    among: np.ndarray | None = None,
) -> Estimate | None:
    """For the undecided places, or those of them whose beat id is `among`; None if there is none.

    Of a long recording it first takes the doubtful places and a sample of every kind, then the
    rest of each kind whose sample may be wrong. That can take a second: use a background thread.
    """
    every = list_places(marks)
    wanted = ~every["decided"] & (True if among is None else np.isin(every["beat"], among))
    if not wanted.any():
        return None
    checkpoint()
    learner, places = _Learner(recording, marks, every, checkpoint), rows.pick(every, wanted)
    del every  # some 30 MB for a week
    checkpoint()
    if among is not None or len(places) <= _ALL_UP_TO_PLACES:
        return learner.estimate(places)
    kinds = _kinds(places)
    chosen = _first_sample(places, kinds)
    estimate = learner.estimate(places[chosen])
    changed = estimate.precedents != estimate.places["symbol"]
    changed |= estimate.likeliest != estimate.places["symbol"]
    rest = np.setdiff1d(np.flatnonzero(np.isin(kinds, kinds[chosen[changed]])), chosen)
    if not len(rest):
        return estimate
    return estimate.joined(learner.estimate(places[spread_over(rest, _MOST_FURTHER_PLACES)]))


def _kinds(places: np.ndarray) -> np.ndarray:
    """A number that places share if they have one template, one label and nearly one interval."""
    intervals = np.log(np.diff(places["sample"], prepend=0).clip(1))
    earliness = (intervals - np.roll(intervals, 1)).clip(-1, 1)
    kinds = (places["cluster"].astype(np.int64) << 8) + symbol_codes(places["symbol"])
    return (kinds << 8) + np.rint((earliness + 1) / _KIND_STEP).astype(np.int64)


def _first_sample(places: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    sureness = np.where(places["beat"] > 0, places["confidence"], 1 - places["confidence"])
    doubtful = np.argsort(sureness * places["label_confidence"], kind="stable")
    order = np.argsort(kinds, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    each = max(_ALL_UP_TO_PLACES // 2 // len(groups), 1)
    sampled = np.concatenate([spread_over(group, each) for group in groups])
    return np.union1d(doubtful[: _ALL_UP_TO_PLACES // 2], sampled)


def _precedents(places: np.ndarray, examples: np.ndarray, alike: np.ndarray) -> np.ndarray:
    """The label of each place's nearest example, if all examples near enough have that label."""
    labels = examples["symbol"][alike.argmax(axis=1)]
    best = alike.max(axis=1)
    rival = np.where(examples["symbol"] != labels[:, None], alike, 0).max(axis=1)
    corrected = (examples["symbol"] != examples["proposed"])[alike.argmax(axis=1)]
    clear = corrected & (best >= ALIKE) & (rival < UNLIKE * best) & (places["beat"] > 0)
    return np.where(clear, labels, places["symbol"])


def list_places(marks: Annotations) -> np.ndarray:
    """Rows of `PLACE` in readable signal: labelled beats, possible misses and deleted beats."""
    beats = marks.beats.rows
    automatic = ~beats["labelled"] | (beats["origin"] == rows.TEMPLATE)
    listed = (beats["reviewed"] | automatic) & (marks.beats.symbols != rows.UNCLASSIFIED)
    misses = possible_misses(marks)
    gone = np.union1d(*(marks.dismissed(what)["start"] for what in (rows.NOT_BEAT, rows.NOT_DOUBT)))
    gone = gone[~lies_near(gone, marks.beats.positions, marks.samples(SAME_BEAT_S))]
    unmarked = [
        rows.make_rows(PLACE, len(misses), sample=misses["sample"], confidence=misses["score"]),
        rows.make_rows(PLACE, len(gone), sample=gone, confidence=0.9, decided=True),
    ]
    guess = {"proposed": "N", "label_confidence": 0.8}
    others = rows.altered(rows.join_rows(unmarked, PLACE), **guess)
    places = rows.join_rows([_as_places(beats), others], PLACE)
    kept = ~contains(beatless_spans(marks), places["sample"])
    kept[: len(beats)] &= listed
    order = np.argsort(places["sample"], kind="stable")
    return rows.pick(places, order[kept[order]])


def _as_places(beats: np.ndarray) -> np.ndarray:
    columns = ("sample", "symbol", "proposed", "confidence", "label_confidence", "cluster")
    places = rows.make_rows(
        PLACE,
        len(beats),
        beat=beats["id"],
        decided=beats["reviewed"],
        **{name: beats[name] for name in columns},
    )
    places["proposed"][places["proposed"] == rows.UNCLASSIFIED] = "N"
    return places


def log_prior(places: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """`(place, symbol)`, tempered. The rivals of the proposed label share what it leaves."""
    proposed = places["proposed"][:, None] == symbols
    usual = np.array([_RIVALS.get(s, _RARE_RIVAL) if s else 0 for s in symbols], np.float32)
    rivals = usual * ~proposed
    doubt = np.clip(1 - places["label_confidence"], _LEAST_DOUBT, _MOST_DOUBT)[:, None]
    labels = proposed * (1 - doubt) + doubt * rivals / rivals.sum(axis=1, keepdims=True)
    # A marked beat has passed the detector's threshold, and is false less often than it says.
    absent = np.where(places["beat"] > 0, 0.5, 1) * (1 - places["confidence"])
    absent = np.clip(absent, _LEAST_DOUBT, 1 - _LEAST_DOUBT)[:, None]
    prior = np.where(symbols == NO_BEAT, absent, labels * (1 - absent))
    return PRIOR_WEIGHT * np.log(prior, dtype=np.float32)


def _examples(decided: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The places to learn from. Of too many, each kind of decision keeps a share: half of it the
    most surprising, and half an even spread."""
    if len(decided) <= _MOST_EXAMPLES:
        return decided
    expected = log_prior(decided, symbols)[decided["symbol"][:, None] == symbols]
    kinds = (symbol_codes(decided["proposed"]) << 8) + symbol_codes(decided["symbol"])
    groups = sorted((np.flatnonzero(kinds == kind) for kind in np.unique(kinds)), key=len)
    chosen, room = [], _MOST_EXAMPLES
    for done, group in enumerate(groups):
        half = max(room // (len(groups) - done) // 2, 1)
        if len(group) > 2 * half:
            ranked = group[np.argsort(expected[group], kind="stable")]
            spread = np.linspace(half, len(group) - 1, half).astype(int)
            group = np.concatenate([ranked[:half], ranked[spread]])
        chosen.append(group)
        room -= len(group)
    return decided[np.concatenate(chosen)]


def coordinates(features: BeatFeatures) -> list[np.ndarray]:
    """What `Term` weighs, in its order: QRS, cycle, P wave, size, and each column of timing."""
    size = np.linalg.norm(features.qrs, axis=1, keepdims=True) + 1e-3
    shapes = [features.qrs / size, features.cycle / size, np.arcsinh(10 * features.p) / 10]
    return [*shapes, np.log(size), *features.timing.T[:, :, None]]


def covariance(
    first: BeatFeatures, second: BeatFeatures, terms: tuple[Term, ...] = TERMS
) -> np.ndarray:
    """Of the log odds, between each of `first` (rows) and each of `second` (columns)."""
    parts = coordinates(first), coordinates(second)
    total = np.zeros((len(first.time_s), len(second.time_s)), np.float32)
    for term in terms:
        weights = (term.qrs, term.cycle, term.p, term.size, *term.timing)
        scales = np.repeat(np.sqrt(weights, dtype=np.float32), [p.shape[1] for p in parts[0]])
        distances = squared_distances(*(np.hstack(part) * scales for part in parts))
        if term.per_s:
            times = (each.time_s.astype(np.float32) for each in (first, second))
            distances += term.per_s * np.abs(np.subtract.outer(*times))
        # The limit keeps denormal numbers, which are slow, out of the sum.
        total += term.variance * np.exp(-np.minimum(distances, 30, out=distances))
    return total


def similarity(first: BeatFeatures, second: BeatFeatures) -> np.ndarray:
    """From 0 to 1 in shape and timing, wherever in the recording the two beats are."""
    return covariance(first, second, _LASTING_TERMS) / _LASTING_VARIANCE


def _fit(kernel: np.ndarray, prior: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Each example's weight for each label, by Newton's method with one Hessian a label."""
    weights, identity = np.zeros_like(prior), np.eye(len(kernel), dtype=np.float32)
    for _ in range(_NEWTON_STEPS):
        fitted = _softmax(prior + kernel @ weights)
        curvature, gradient = (fitted * (1 - fitted) + 0.02).T, (given - fitted - weights).T
        steps = np.linalg.solve(identity + curvature[:, :, None] * kernel, gradient[:, :, None])
        weights += _DAMPING * steps[:, :, 0].T
    return weights


def _softmax(log_odds: np.ndarray) -> np.ndarray:
    odds = np.exp(np.maximum(log_odds - log_odds.max(axis=1, keepdims=True), -30))
    return odds / odds.sum(axis=1, keepdims=True)
