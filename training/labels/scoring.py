"""Scores a fitted network on the training records that it was not fitted to."""

from collections.abc import Iterator

import numpy as np

from cardiomark.algorithms.classes.network import (
    ATRIAL,
    BEAT_SYMBOLS,
    FLUTTER,
    JUNCTIONAL,
    NORMAL,
    OTHER_RHYTHM,
    run_networks,
)
from cardiomark.algorithms.rhythm.atrial import decide_rhythms
from cardiomark.algorithms.weights import Weights
from training.labels.examples import Example
from training.simulator.labelled import AFL, NEITHER, one_of

_STRIP_SOURCES = (("cinc2017",), ("chapman", "ptbxl", "ludb"))


def report(weights: Weights, examples: list[Example]) -> Iterator[str]:
    """Lines of figures. A beat whose label allows several classes is wrong only outside them."""
    said = [(example, *_verdicts(weights, example)) for example in examples if not example.altered]
    for source in ("svdb", "mitdb", "vfdb", "cinc2015"):
        labels = np.concatenate([each.classes for each, *_ in said if each.source == source])
        given = np.concatenate([classes for each, classes, _ in said if each.source == source])
        for symbol in "AV":
            chosen = given == BEAT_SYMBOLS.index(symbol)
            counts = _counts(chosen, labels == one_of(symbol), labels & one_of(symbol) == 0)
            yield f"{source} {symbol}: {counts}"
    for sources in _STRIP_SOURCES:
        strips = [(each, rhythms) for each, _, rhythms in said if each.source in sources]
        labels = np.array([each.rhythms[0] for each, _ in strips])
        either = np.array([np.mean(rhythms != OTHER_RHYTHM) > 0.5 for _, rhythms in strips])
        flutter = np.array([np.mean(rhythms == FLUTTER) > 0.5 for _, rhythms in strips])
        absent = labels & NEITHER > 0
        yield f"{' '.join(sources)} AF or flutter: {_counts(either, ~absent, absent)}"
        yield f"{' '.join(sources)} flutter: {_counts(flutter, labels == AFL, labels & AFL == 0)}"


def _verdicts(weights: Weights, example: Example) -> tuple[np.ndarray, np.ndarray]:
    tables = example.by_beat.astype(np.float32), example.by_lead.astype(np.float32)
    classes, atrial = run_networks([weights], *tables)
    rhythms = decide_rhythms(np.arange(len(example.classes)), atrial)
    given = classes.argmax(axis=0)
    given[(given == JUNCTIONAL) | ((given == ATRIAL) & (rhythms != OTHER_RHYTHM))] = NORMAL
    return given, rhythms


def _counts(said: np.ndarray, true: np.ndarray, false: np.ndarray) -> str:
    found, missed, extra = (said & true).sum(), (~said & true).sum(), (said & false).sum()
    f1 = 200 * found / max(2 * found + missed + extra, 1)
    return f"{found} found, {missed} missed, {extra} extra, F1 {f1:.1f} %"
