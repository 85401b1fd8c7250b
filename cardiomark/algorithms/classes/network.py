"""Runs the small convolutional networks that read a sequence of beats."""

import numpy as np

FEATURE_LIMIT = 6.0


def run_network(weights: dict[str, np.ndarray], features: np.ndarray) -> np.ndarray:
    """Logits for each row of (beat, feature), averaged over the networks in `weights`.

    Each is a dense layer, residual layers that see the beats 1, 2, 4... places either side, and a
    linear output. The first axis of every weight array is the network.
    """
    standard = np.clip((features - weights["mean"]) / weights["sd"], -FEATURE_LIMIT, FEATURE_LIMIT)
    hidden = np.maximum(standard @ weights["entry"] + weights["entry_bias"], 0)
    for depth in range(weights["taps"].shape[1]):
        before, here, after = weights["taps"][:, depth].swapaxes(0, 1)
        step = 2**depth
        mixed = hidden @ here + weights["taps_bias"][:, depth]
        mixed[:, step:] += hidden[:, :-step] @ before
        mixed[:, :-step] += hidden[:, step:] @ after
        hidden += np.maximum(mixed, 0)
    return (hidden @ weights["exit"] + weights["exit_bias"]).mean(axis=0)


def softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)
