"""What a person's decisions about some beats say about the others.

The classifier's label is the prior. Kernel logistic regression on the beats that a person has
reviewed or deleted then moves the odds of every beat that is like them in shape and timing.
Nothing is stored: the result follows from the marks, so undo needs no special care.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.matching import lies_near
from cardiomark.algorithms.spans import contains
from cardiomark.app.findings.beat_features import BeatFeatures, beat_features, squared_distances
from cardiomark.app.findings.doubts import possible_misses
from cardiomark.app.recording.model import Recording
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.episodes import beatless_spans
from cardiomark.app.review.merge import SAME_BEAT_S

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


# Fitted by `training.likeness.fit`.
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
_BLOCK_PLACES = 2000


@dataclass(frozen=True, eq=False)
class Estimate:
    """For each undecided place, in order of time, how probable each label is."""

    places: np.ndarray
    features: BeatFeatures
    symbols: np.ndarray
    probabilities: np.ndarray
    """`(place, symbol)`."""
    precedents: np.ndarray
    """The label that a person gave to a beat very like each place, or else its present one."""

    @property
    def likeliest(self) -> np.ndarray:
        """Each place's most probable label."""
        return self.symbols[self.probabilities.argmax(axis=1)]

    @property
    def wrong(self) -> np.ndarray:
        """The probability that each place's present label is wrong."""
        return (self.probabilities * (self.places["symbol"][:, None] != self.symbols)).sum(axis=1)


def estimate_labels(
    recording: Recording,
    marks: Annotations,
    checkpoint: Callable[[], None] = lambda: None,
    among: np.ndarray | None = None,
) -> Estimate | None:
    """For the undecided places, or those of them whose beat id is `among`; None if there is none.

    For a whole day it takes a second, so call it in the background.
    """
    every = list_places(marks)
    wanted = ~every["decided"] & (True if among is None else np.isin(every["beat"], among))
    if not wanted.any():
        return None
    symbols = np.union1d(np.union1d(every["symbol"], every["proposed"]), [NO_BEAT, *_RIVALS])
    places, examples = rows.pick(every, wanted), _examples(every[every["decided"]], symbols)
    samples = np.concatenate([places["sample"], examples["sample"]])
    both = beat_features(recording, marks, samples, checkpoint)
    features, taught = both[: len(places)], both[len(places) :]
    log_odds = log_prior(places, symbols)
    precedents = places["symbol"].copy()
    if len(examples):
        given = examples["symbol"][:, None] == symbols
        weights = _fit(covariance(taught, taught), log_prior(examples, symbols), given)
        for first in range(0, len(places), _BLOCK_PLACES):
            checkpoint()
            block = slice(first, first + _BLOCK_PLACES)
            alike = similarity(features[block], taught)
            nearby = covariance(features[block], taught, _LOCAL_TERMS)
            log_odds[block] += (_LASTING_VARIANCE * alike + nearby) @ weights
            precedents[block] = _precedents(places[block], examples, alike)
    return Estimate(places, features, symbols, _softmax(log_odds), precedents)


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
    beats = rows.pick(
        beats, (beats["reviewed"] | automatic) & (beats["symbol"] != rows.UNCLASSIFIED)
    )
    columns = ("sample", "symbol", "proposed", "confidence", "label_confidence")
    marked = rows.make_rows(
        PLACE,
        len(beats),
        beat=beats["id"],
        decided=beats["reviewed"],
        **{name: beats[name] for name in columns},
    )
    marked["proposed"][marked["proposed"] == rows.UNCLASSIFIED] = "N"
    misses = possible_misses(marks)
    gone = np.union1d(*(marks.dismissed(what)["start"] for what in (rows.NOT_BEAT, rows.NOT_DOUBT)))
    gone = gone[~lies_near(gone, marks.beats.positions, marks.samples(SAME_BEAT_S))]
    unmarked = [
        rows.make_rows(PLACE, len(misses), sample=misses["sample"], confidence=misses["score"]),
        rows.make_rows(PLACE, len(gone), sample=gone, confidence=0.9, decided=True),
    ]
    guess = {"proposed": "N", "label_confidence": 0.8}
    places = rows.join_rows([marked, *(rows.altered(each, **guess) for each in unmarked)], PLACE)
    places = rows.pick(places, np.argsort(places["sample"], kind="stable"))
    return rows.pick(places, ~contains(beatless_spans(marks), places["sample"]))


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
    kinds = np.char.add(decided["proposed"], decided["symbol"])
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
