"""Runs the small networks that judge candidates. Their card is in `resources/detection`."""

from collections.abc import Mapping

import numpy as np

from cardiomark.algorithms.detection.candidates import Candidates, describe_context
from cardiomark.algorithms.detection.energy import Energy

Weights = Mapping[str, np.ndarray]

# A candidate skips the second network if its shape leaves no doubt, unless it is tall and
# rejected: a shape that the first network has never met may still be like its neighbours.
_SETTLED_LOGIT = 6.0
_TALL = 0.2


def score_candidates(energy: Energy, found: Candidates, weights: Weights) -> np.ndarray:
    """The logit that each candidate is a beat: by its shape, then, if in doubt, by its context."""
    lead_scores, logits = judge_shapes(found, weights)
    asked = find_unsettled(found, logits)
    if len(asked):
        likeness, rhythm = describe_context(energy, found, lead_scores, logits, asked)
        pooled = _pool(_run(weights, "context.lead", likeness), found.alive[asked])
        logits[asked] = _run(weights, "context.head", np.concatenate((pooled, rhythm), axis=1))[
            :, 0
        ]
    return logits


def judge_shapes(found: Candidates, weights: Weights) -> tuple[np.ndarray, np.ndarray]:
    """Each lead's encoding, led by the logit that it alone would give; and the joint logits."""
    encoded = _run(weights, "shape.lead", found.features)
    alone = _run(weights, "shape.head", encoded[:, :, 1:])
    several = encoded.shape[1] > 1
    logits = _run(weights, "shape.head", _pool(encoded, found.alive)) if several else alone[:, 0]
    return np.concatenate((alone, encoded), axis=2), logits[:, 0]


def find_unsettled(found: Candidates, logits: np.ndarray) -> np.ndarray:
    """The indices of the candidates that their shape alone does not decide."""
    possible = (logits > -_SETTLED_LOGIT) | (found.height > _TALL)
    return (possible & (logits < _SETTLED_LOGIT)).nonzero()[0]


def _run(weights: Weights, name: str, features: np.ndarray) -> np.ndarray:
    """Dense layers along the last axis, with a rectifier between them."""
    values, layer = features.reshape(-1, features.shape[-1]), 0
    while f"{name}.{layer}.weight" in weights:
        if layer:
            np.maximum(values, 0, out=values)
        values = values @ weights[f"{name}.{layer}.weight"]
        values += weights[f"{name}.{layer}.bias"]
        layer += 1
    return values.reshape(*features.shape[:-1], values.shape[-1])


def _pool(leads: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """The mean over live leads of all columns but the first, which is the log of the weight."""
    if leads.shape[1] == 1:
        return leads[:, 0, 1:]
    weights = np.where(alive, leads[:, :, 0], -np.inf)
    weights = np.exp(weights - weights.max(axis=1, keepdims=True))
    return np.einsum("cl,clf->cf", weights / weights.sum(axis=1, keepdims=True), leads[:, :, 1:])
