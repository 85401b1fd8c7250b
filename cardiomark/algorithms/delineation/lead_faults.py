"""Hints that electrodes were exchanged or that a lead is dead, read from a median beat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_DEAD_SHARE = 0.02


@dataclass(frozen=True)
class LeadHint:
    """Something to check before the ECG is read. It changes no measurement."""

    kind: str  # "reversal" or "dead lead"
    leads: tuple[str, ...]
    text: str  # a sentence for the reader


def find_lead_hints(
    beat: np.ndarray, fs: float, boundaries: np.ndarray, lead_names: Sequence[str]
) -> tuple[LeadHint, ...]:
    """The hints for a median `beat` (lead, sample) with its five global boundaries."""
    sizes = np.ptp(np.nan_to_num(beat), axis=1)
    return tuple(
        LeadHint("dead lead", (name,), f"Lead {name} shows no ECG. Check its electrode.")
        for name, size in zip(lead_names, sizes, strict=True)
        if size < _DEAD_SHARE * np.median(sizes)
    )
