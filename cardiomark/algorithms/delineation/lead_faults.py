"""Hints that limb electrodes were exchanged or that a lead is dead, read from a median beat.

Exchanging limb electrodes leaves the chest leads as they are. So each possible exchange is undone
in turn, and scored by how well the limb leads then agree with what the chest leads predict, and by
whether the P wave then points down, as a sinus P does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

REVERSAL, DEAD_LEAD = "reversal", "dead lead"
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
_ALL_THREE = "The electrodes of both arms and the left leg may all be on wrong limbs"
EXCHANGES = (
    ("The left and right arm electrodes may be exchanged", ((-1, 0), (-1, 1))),
    ("The right arm and left leg electrodes may be exchanged", ((1, -1), (0, -1))),
    ("The left arm and left leg electrodes may be exchanged", ((0, 1), (1, 0))),
    (_ALL_THREE, ((0, -1), (1, -1))),
    (_ALL_THREE, ((-1, 1), (-1, 0))),
)
"""Each with the matrix that gives the true leads I and II from the recorded ones."""

# Both are printed by `python -m training.delineation.lead_reversal`.
_LIMB_FROM_CHEST = np.array(
    [[-0.31, 0.12, 0.08, -0.05, 0.05, 0.32], [-0.03, -0.08, 0.0, 0.23, -0.33, 0.72]]
)
_EVIDENCE_WEIGHTS = np.array([1.5, 2.9, 1.2, 2.5])
_LEAST_LOG_ODDS = 4.0
_LOG_ODDS_AGAINST_TWO = 2.0

_FRONTAL_PLANE = np.array([[1, 0], [-1 / np.sqrt(3), 2 / np.sqrt(3)]])  # leftward, downward
_LIMB_LEADS = ("I", "II", "III")
_SMALL_P_MV = 0.01
_DEAD_SHARE = 0.05  # of the usual lead's QRS range
_LEAST_QRS_CONTRAST = 1.3  # of its slopes against those before and after it
_FLANK_S = 0.1


@dataclass(frozen=True)
class LeadHint:
    """Something to check before the ECG is read. It changes no measurement."""

    kind: str  # REVERSAL or DEAD_LEAD
    leads: tuple[str, ...]
    text: str  # a sentence for the reader


def find_lead_hints(
    beat: np.ndarray, fs: float, boundaries: np.ndarray, lead_names: Sequence[str]
) -> tuple[LeadHint, ...]:
    """The hints for a median `beat` (lead, sample) in mV with its five global boundaries."""
    if not 0 <= boundaries[2] < boundaries[3] - 2 < beat.shape[1]:
        return ()
    beat = np.nan_to_num(beat)
    dead = _dead_leads(beat, fs, round(boundaries[2]), round(boundaries[3]), lead_names)
    dead_names = tuple(name for name, is_dead in zip(lead_names, dead, strict=True) if is_dead)
    live = {name: beat[row] for row, name in enumerate(lead_names) if not dead[row]}
    hints = [_dead_lead_hint(dead_names, live)] if dead_names else []
    if text := _likely_exchange(live, boundaries):
        hints.append(
            LeadHint(REVERSAL, _LIMB_LEADS, f"{text}. Check them before reading the axes.")
        )
    return tuple(hints)


def _dead_leads(
    beat: np.ndarray, fs: float, onset: int, offset: int, lead_names: Sequence[str]
) -> np.ndarray:
    """Those whose QRS is tiny beside the others', or no steeper than the noise around it."""
    sizes, flank = np.ptp(beat[:, onset:offset], axis=1), round(_FLANK_S * fs)
    gap = max(round(0.008 * fs), 1)
    slopes = (beat[:, gap:] - beat[:, :-gap]) ** 2
    before = slopes[:, max(onset - gap - flank, 0) : max(onset - gap, 0)]
    around = np.c_[before, slopes[:, offset : offset + flank]]
    noise = around.sum(axis=1) / max(around.shape[1], 1)
    contrast = np.sqrt(slopes[:, max(onset - gap, 0) : offset].mean(axis=1) / (noise + 1e-18))
    # A slow complex, as in tachycardia, stands out in no lead.
    hidden = (contrast < _LEAST_QRS_CONTRAST) & (np.median(contrast) > 3 * _LEAST_QRS_CONTRAST)
    # A sound limb lead at right angles to the QRS axis can look like noise.
    hidden &= ~np.isin(lead_names, (*_LIMB_LEADS, "aVR", "aVL", "aVF"))
    return (sizes < _DEAD_SHARE * np.median(sizes)) | (sizes == 0) | hidden


def _dead_lead_hint(names: tuple[str, ...], live: dict[str, np.ndarray]) -> LeadHint:
    if len(names) > 1:
        text = f"Leads {', '.join(names)} show no ECG. Check their electrodes."
    elif names[0] in ("II", "III") and len(live.keys() & _LIMB_LEADS) == 2:
        # Both legs are at nearly one potential, so a lead between them is flat.
        arm = "right" if names[0] == "II" else "left"
        text = f"Lead {names[0]} is flat. The {arm} arm and right leg electrodes may be exchanged."
    else:
        text = f"Lead {names[0]} shows no ECG. Check its electrode."
    return LeadHint(DEAD_LEAD, names, text)


def _likely_exchange(live: dict[str, np.ndarray], boundaries: np.ndarray) -> str | None:
    if not live.keys() >= {"I", "II"}:
        return None
    limb = np.array([live["I"], live["II"]])
    if not live.keys() >= {*CHEST_LEADS}:
        # Without the chest leads only the plainest sign is safe: P and QRS both point right.
        inverted = _p_direction(limb, boundaries)[0] < -0.3
        inverted &= between(limb, boundaries, 2, 3)[0].sum() < 0
        return EXCHANGES[0][0] if inverted else None
    predicted = _LIMB_FROM_CHEST @ np.array([live[name] for name in CHEST_LEADS])
    scores = placement_evidence(limb, predicted, boundaries) @ _EVIDENCE_WEIGHTS
    # One exchange is a likelier mistake than two, and the second is often hard to tell.
    best = int((scores - _LOG_ODDS_AGAINST_TWO * (np.arange(len(scores)) > 3)).argmax())
    return EXCHANGES[best - 1][0] if best and scores.max() - scores[0] > _LEAST_LOG_ODDS else None


def placement_evidence(
    limb: np.ndarray, predicted: np.ndarray, boundaries: np.ndarray
) -> np.ndarray:
    """Four signs from -1 to 1, for leads I and II as recorded and with each exchange undone.

    They are the agreement with the `predicted` leads of the QRS in lead I, of the QRS and of the
    ST-T in the frontal plane, and how far down the P wave points.
    """
    expected, evidence = _FRONTAL_PLANE @ predicted, []
    for matrix in (np.eye(2), *(undo for _, undo in EXCHANGES)):
        leads = np.array(matrix) @ limb
        pair = np.array([_FRONTAL_PLANE @ leads, expected])
        qrs, st_t = between(pair, boundaries, 2, 3), between(pair, boundaries, 3, 4)
        agreement = _cosine(*qrs[:, 0]), _cosine(*qrs), _cosine(*st_t)
        evidence.append([*agreement, _p_direction(leads, boundaries)[1]])
    return np.array(evidence)


def between(signal: np.ndarray, boundaries: np.ndarray, first: int, last: int) -> np.ndarray:
    """The columns from one of the global boundaries to another; none if either is absent."""
    if not 0 <= boundaries[first] < boundaries[last]:
        return signal[..., :0]
    return signal[..., round(boundaries[first]) : round(boundaries[last])]


def _p_direction(limb: np.ndarray, boundaries: np.ndarray) -> np.ndarray:
    """Leftward and downward; of unit length for a clear P wave, and zero without one."""
    wave = between(limb, boundaries, 0, 1)
    if not wave.size:
        return np.zeros(2)
    vector = _FRONTAL_PLANE @ (wave.mean(axis=1) - (wave[:, 0] + wave[:, -1]) / 2)
    return vector / (np.hypot(*vector) + _SMALL_P_MV)


def _cosine(one: np.ndarray, other: np.ndarray) -> float:
    return float((one * other).sum() / np.sqrt((one**2).sum() * (other**2).sum() + 1e-18))
