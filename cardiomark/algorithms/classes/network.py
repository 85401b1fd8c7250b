"""Runs the small networks that read a sequence of beats."""

from collections.abc import Sequence

import numpy as np

from cardiomark.algorithms.weights import Weights, load_weights

FEATURE_LIMIT = 6.0
# The outputs, in order: beat classes and then atrial rhythms. `Q` is a mark that is no beat.
BEAT_SYMBOLS = "NAVFQ/fj"
NORMAL, ATRIAL, VENTRICULAR, FUSION, UNKNOWN, PACED, PACED_FUSION, JUNCTIONAL = range(8)
OTHER_RHYTHM, FIBRILLATION, FLUTTER = range(3)

# Fitted on the folds that the first stage of training leaves out.
_CLASS_TEMPERATURE, _RHYTHM_TEMPERATURE = 1.4, 1.8
# A third of the single-lead strips that it learned from show AF, far more than in use.
_ONE_LEAD_LOG_ODDS = 1.2
_BLOCK_ROWS = 1024  # of (beat, lead), so that the intermediate tables stay in the cache


def shipped_networks() -> list[Weights]:
    """Two networks that were trained apart, and so make different mistakes."""
    return [load_weights("classes", name) for name in ("close", "broad")]


def run_networks(
    networks: Sequence[Weights], by_beat: np.ndarray, by_lead: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (class, beat) and (rhythm, beat) probabilities, from the tables of `describe_beats`.

    All networks judge the classes. The first alone judges the rhythm, since the noise that makes
    a later one tolerant of new shapes also blinds it to small flutter waves.
    """
    logits = np.array([_logits(weights, by_beat, by_lead) for weights in networks])
    classes = logits[:, : len(BEAT_SYMBOLS)].mean(axis=0) / _CLASS_TEMPERATURE
    rhythms = logits[0, len(BEAT_SYMBOLS) :] / _RHYTHM_TEMPERATURE
    if by_lead.shape[1] == 1:
        rhythms[OTHER_RHYTHM] += _ONE_LEAD_LOG_ODDS
    return softmax(classes), softmax(rhythms)


def _logits(weights: Weights, by_beat: np.ndarray, by_lead: np.ndarray) -> np.ndarray:
    """Two dense layers read each lead alone, and attention pools the leads.

    Residual layers then see the beats 1, 2, 4... places either side.
    """
    block = max(_BLOCK_ROWS // by_lead.shape[1], 1)
    leads = [_read_leads(weights, by_lead[at : at + block]) for at in range(0, len(by_lead), block)]
    hidden = _dense(weights, "entry", _standard(weights, "beat", by_beat))
    hidden += np.concatenate(leads) @ weights["pooled"]
    np.maximum(hidden, 0, out=hidden)
    for depth, (before, here, after) in enumerate(weights["taps"]):
        step = 2**depth
        mixed = hidden @ here
        mixed += weights["taps_bias"][depth]
        mixed[step:] += hidden[:-step] @ before
        mixed[:-step] += hidden[step:] @ after
        hidden += np.maximum(mixed, 0, out=mixed)
    return np.ascontiguousarray(_dense(weights, "exit", hidden).T)


def softmax(logits: np.ndarray) -> np.ndarray:
    """Probabilities along the first axis."""
    odds = np.exp(np.maximum(logits - logits.max(axis=0), -30))
    return odds / odds.sum(axis=0)


def move_probability(
    classes: np.ndarray, sources: list[int], target: int, share: np.ndarray
) -> None:
    """Give a share of each beat's probability of some classes to another."""
    if share.any():
        moved = classes[sources] * share
        classes[sources] -= moved
        classes[target] += moved.sum(axis=0)


def _read_leads(weights: Weights, by_lead: np.ndarray) -> np.ndarray:
    beats, leads, features = by_lead.shape
    hidden = _dense(weights, "lead", _standard(weights, "lead", by_lead.reshape(-1, features)))
    np.maximum(hidden, 0, out=hidden)
    values = np.maximum(_dense(weights, "values", hidden), 0)
    if leads == 1:
        return values
    logits = _dense(weights, "attention", hidden).reshape(beats, leads, -1)
    attention = softmax(np.ascontiguousarray(logits.swapaxes(0, 1)))
    values = values.reshape(beats, leads, logits.shape[2], -1)
    return np.einsum("lbh,blhv->bhv", attention, values).reshape(beats, -1)


def _standard(weights: Weights, name: str, table: np.ndarray) -> np.ndarray:
    table = table - weights[f"{name}_mean"]
    table *= weights[f"{name}_scale"]
    return np.clip(table, -FEATURE_LIMIT, FEATURE_LIMIT, out=table)


def _dense(weights: Weights, name: str, table: np.ndarray) -> np.ndarray:
    result = table @ weights[name]
    result += weights[f"{name}_bias"]
    return result
