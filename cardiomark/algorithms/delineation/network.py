"""The learned stage: a small U-shaped network that labels every sample of a strip.

Leads share all weights and meet only through means, so their number and order are free.
Training runs this same `forward` on PyTorch tensors.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cardiomark.algorithms.delineation.transform import LEVELS

# P and T are split at their peaks, which also keeps two touching waves apart.
NONE, P_RISE, P_FALL, COMPLEX, T_RISE, T_FALL = range(6)
CLASSES = 6
FRAME = 4  # samples that the network takes as one step
STRIDE = 4 * FRAME  # samples in its coarsest step
POOLED_LEVELS = (3, 4, 5)
CHANNELS = LEVELS + len(POOLED_LEVELS) + 2
_BATCH_VALUES = 32_000

# (operation, width of its output, dilation)
LAYERS = (
    ("dense", 24, 0), ("conv", 24, 1), ("conv", 24, 2), ("leads", 24, 0),
    ("down", 40, 0), ("conv", 40, 1), ("leads", 40, 0), ("conv", 40, 2),
    ("down", 48, 0), ("conv", 48, 1), ("leads", 48, 0), ("conv", 48, 2), ("conv", 48, 4),
    ("leads", 48, 0), ("conv", 48, 8),
    ("up", 40, 0), ("leads", 40, 0), ("conv", 40, 1),
    ("up", 24, 0), ("conv", 24, 2), ("leads", 24, 0), ("conv", 24, 1),
    ("head", FRAME * CLASSES, 0),
)  # fmt: skip


def _relu(x: np.ndarray) -> np.ndarray:
    # NumPy compares two long rows four times faster than an array with a scalar.
    rows = x.reshape(-1, x.shape[-2] * x.shape[-1])
    return np.maximum(rows, np.zeros(rows.shape[1], x.dtype)).reshape(x.shape)


def _dense(x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    y = (x.reshape(-1, x.shape[-1]) @ weight).reshape(-1, x.shape[-2] * len(bias))
    y += bias[None].repeat(x.shape[-2], axis=0).ravel()
    return y.reshape(*x.shape[:-1], -1)


def _convolve(x: np.ndarray, weight: np.ndarray, bias: np.ndarray, dilation: int) -> np.ndarray:
    earlier, now, later = weight.reshape(3, -1, len(bias))
    y, rows = _dense(x, now, bias), x.reshape(-1, x.shape[-1])
    y[..., dilation:, :] += (rows @ earlier).reshape(y.shape)[..., :-dilation, :]
    y[..., :-dilation, :] += (rows @ later).reshape(y.shape)[..., dilation:, :]
    return y


def forward(
    x: Any,
    shares: Any,
    weights: Mapping[str, Any],
    relu: Callable[..., Any] = _relu,
    dense: Callable[..., Any] = _dense,
    convolve: Callable[..., Any] = _convolve,
) -> Any:
    """Frames (strip, lead, step, input) to logits (strip, lead, sample, class).

    `shares` (strip, 1, lead) weighs the leads in their means.
    """
    outer, skipped = x.shape[:2], []
    for number, (operation, width, dilation) in enumerate(LAYERS):
        weight, bias = weights[f"weight{number}"], weights[f"bias{number}"]
        if operation == "dense":
            x = dense(x, weight, bias)
        elif operation == "conv":
            x = x + convolve(relu(x), weight, bias, dilation)
        elif operation == "leads":
            mean = (shares @ relu(x).reshape(*outer, -1)).reshape(outer[0], 1, -1, width)
            x = x + dense(mean, weight, bias)
        elif operation == "down":
            skipped.append(x)
            x = dense(relu(x).reshape(*outer, -1, len(weight)), weight, bias)
        elif operation == "up":
            x = skipped.pop() + dense(relu(x), weight, bias).reshape(*outer, -1, width)
        else:
            x = dense(relu(x), weight, bias)
    return x.reshape(*outer, -1, CLASSES)


def to_frames(features: np.ndarray) -> np.ndarray:
    """(channel, lead, strip, sample) to (strip, lead, step, FRAME × channel)."""
    _, leads, strips, _ = features.shape
    return features.transpose(2, 1, 3, 0).reshape(strips, leads, -1, FRAME * CHANNELS)


def label_samples(
    features: np.ndarray, shares: np.ndarray, weights: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Probabilities (class, lead, strip, sample) from `features` (channel, lead, strip, sample).

    `shares` (lead, strip) weighs the leads. Strips go in batches that fit the processor's cache.
    """
    _, leads, strips, length = features.shape
    probabilities = np.empty((CLASSES, leads, strips, length), np.float32)
    step = max(_BATCH_VALUES // (leads * length), 1)
    for start in range(0, strips, step):
        batch = slice(start, start + step)
        logits = forward(to_frames(features[:, :, batch]), shares.T[batch, None], weights)
        logits = np.ascontiguousarray(logits.transpose(3, 1, 0, 2))
        logits -= logits.max(axis=0)
        # The floor keeps clear of subnormal numbers, which are very slow.
        odds = np.exp(np.maximum(logits, np.float32(-20), out=logits), out=logits)
        np.divide(odds, odds.sum(axis=0), out=probabilities[:, :, batch])
    return probabilities
