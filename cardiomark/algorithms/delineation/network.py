"""The learned stage: what it reads, and a small U-shaped network that labels every sample.

Leads share all weights and meet only through means, so their number and order are free.
Training runs this same `forward` on PyTorch tensors.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cardiomark.algorithms.delineation.neighbours import (
    Neighbours,
    pool_signal,
    running_median,
)
from cardiomark.algorithms.delineation.transform import LEVELS

# P and T are split at their peaks, which also keeps two touching waves apart.
NONE, P_RISE, P_FALL, COMPLEX, T_RISE, T_FALL = range(6)
CLASSES = 6
FRAME = 4  # samples that the network takes as one step
STRIDE = 4 * FRAME  # samples in its coarsest step
_REACH = 20 * STRIDE  # samples either side that can sway a label
_TILE_VALUES = 32_768
_SHORTEST_TILE = 4096
_POOLED_LEVELS = (3, 4, 5)
CHANNELS = LEVELS + len(_POOLED_LEVELS) + 2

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


def read_features(details: Mapping[int, np.ndarray], near: Neighbours) -> np.ndarray:
    """(channel, lead, sample): the scales, their means over like beats, the beats, the rhythm."""
    leads, length = details[1].shape
    features = np.zeros((CHANNELS, leads, length + -length % STRIDE), np.float32)
    own, pooled = features[:LEVELS, :, :length], features[LEVELS:-2, :, :length]
    edges = np.r_[0, (2 * near.anchors[:-1] + 3 * near.anchors[1:]) // 5, length]
    scale = np.repeat(1 / near.gain, np.diff(edges), axis=1)
    for level in range(1, LEVELS + 1):
        np.multiply(details[level], scale, out=own[level - 1])
    chosen = own[[level - 1 for level in _POOLED_LEVELS]]
    pooled[:] = pool_signal(chosen.reshape(-1, length), near).reshape(chosen.shape)
    for slopes in features[:-2]:
        # A P wave is a twentieth of the QRS: compress, so that both are in range.
        slopes /= np.sqrt(np.abs(slopes) * np.float32(0.16) + np.float32(0.004))
    spread = np.arange(-7, 8)
    features[-2][:, np.clip(near.anchors[:, None] + spread, 0, length - 1)] = 2 - np.abs(spread) / 4
    features[-1, :, :length] = np.repeat(_irregularity(near.anchors), np.diff(edges))
    return features


def _irregularity(anchors: np.ndarray) -> np.ndarray:
    """How much RR usually changes from beat to beat: near 0 in sinus rhythm, 1 in fibrillation."""
    if len(anchors) < 3:
        return np.zeros(len(anchors))
    change = running_median(np.abs(np.diff(np.log(np.diff(anchors) + 1))), 3)
    return np.minimum(6 * np.r_[change[0], change, change[-1]], 1.5)


def to_frames(features: np.ndarray) -> np.ndarray:
    """(channel, lead, sample) to (lead, step, FRAME × channel)."""
    return features.transpose(1, 2, 0).reshape(features.shape[1], -1, FRAME * CHANNELS)


def _relu(x: np.ndarray) -> np.ndarray:
    # NumPy compares two long rows four times faster than an array with a scalar.
    rows = x.reshape(len(x), -1)
    return np.maximum(rows, np.zeros(rows.shape[1], x.dtype)).reshape(x.shape)


def _convolve(x: np.ndarray, weight: np.ndarray, bias: np.ndarray, dilation: int) -> np.ndarray:
    earlier, now, later = weight.reshape(3, -1, len(bias))
    y = x @ now
    y.reshape(len(y), -1)[:] += np.tile(bias, y.shape[1])
    y[:, dilation:] += x[:, :-dilation] @ earlier
    y[:, :-dilation] += x[:, dilation:] @ later
    return y


def forward(
    x: Any,
    weights: Mapping[str, Any],
    relu: Callable[..., Any] = _relu,
    convolve: Callable[..., Any] = _convolve,
) -> Any:
    """Frames (..., lead, step, input) to logits (..., lead, sample, class)."""
    outer, skipped = x.shape[:-2], []
    for number, (operation, width, dilation) in enumerate(LAYERS):
        weight, bias = weights[f"weight{number}"], weights[f"bias{number}"]
        if operation == "dense":
            x = x @ weight + bias
        elif operation == "conv":
            x = x + convolve(relu(x), weight, bias, dilation)
        elif operation == "leads":
            x = x + (relu(x).sum(-3) @ (weight / outer[-1]) + bias)[..., None, :, :]
        elif operation == "down":
            skipped.append(x)
            x = relu(x).reshape(*outer, -1, len(weight)) @ weight + bias
        elif operation == "up":
            x = skipped.pop() + (relu(x) @ weight + bias).reshape(*outer, -1, width)
        else:
            x = relu(x) @ weight + bias
    return x.reshape(*outer, -1, CLASSES)


def label_samples(features: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
    """Probabilities (class, lead, sample), worked out in tiles that fit the processor's cache."""
    _, leads, length = features.shape
    chances = np.empty((CLASSES, leads, length), np.float32)
    step = max(_TILE_VALUES // leads, _SHORTEST_TILE) // STRIDE * STRIDE
    for start in range(0, length, step):
        first = max(start - _REACH, 0)
        tile = _label_tile(features[..., first : start + step + _REACH], weights)
        chances[..., start : start + step] = tile[..., start - first : start - first + step]
    return chances


def _label_tile(features: np.ndarray, weights: Mapping[str, np.ndarray]) -> np.ndarray:
    logits = np.ascontiguousarray(forward(to_frames(features), weights).transpose(2, 0, 1))
    logits -= logits.max(axis=0)
    # The floor keeps clear of subnormal numbers, which are very slow.
    odds = np.exp(np.maximum(logits, np.float32(-20), out=logits), out=logits)
    odds /= odds.sum(axis=0)
    return odds
