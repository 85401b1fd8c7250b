"""The one table of episode kinds: labels, names, WFDB notes, gravity and exclusions."""

from dataclasses import dataclass

NOISE, LEAD_OFF, GAP, CLIPPING, CLEAN = "noise", "lead-off", "gap", "clipping", "clean"
RATE_OUT_OF_RANGE = "rate out of range"
VENTRICULAR_FLUTTER, VENTRICULAR_FIBRILLATION = "ventricular flutter", "ventricular fibrillation"
ASYSTOLE, PAUSE = "asystole", "pause"
VENTRICULAR_RUN, IDIOVENTRICULAR_RHYTHM = "ventricular run", "idioventricular rhythm"
PACED_RHYTHM = "paced rhythm"
ATRIAL_FIBRILLATION, ATRIAL_FLUTTER = "atrial fibrillation", "atrial flutter"
COMPLETE_BLOCK, SECOND_DEGREE_BLOCK = "complete block", "second-degree block"
SUPRAVENTRICULAR_RUN, JUNCTIONAL_RHYTHM = "supraventricular run", "junctional rhythm"
COUPLET, BIGEMINY, TRIGEMINY = "couplet", "bigeminy", "trigeminy"
ATRIAL_BIGEMINY, PRE_EXCITATION = "atrial bigeminy", "pre-excitation"
BRADYCARDIA, TACHYCARDIA, NORMAL_RHYTHM = "bradycardia", "tachycardia", "normal rhythm"

# What a kind can exclude, besides other kinds.
BEATS, PACS, PR, HRV = "<beats>", "<premature atrial beats>", "<PR>", "<HRV>"

VENTRICULAR_TACHYCARDIA_BPM = 100.0
FORMER_LABELS = {"flutter": VENTRICULAR_FLUTTER}
"""Labels in the files of earlier releases, and what they mean."""


@dataclass(frozen=True)
class EpisodeKind:
    """`rank` 1 overrules most. `excludes` holds while an episode lasts in all leads."""

    label: str
    name: str
    rank: int
    wfdb_note: str = ""
    excludes: frozenset[str] = frozenset()
    quality: bool = False
    """It is about the signal, not the rhythm."""


_SINUS_RATES = frozenset({BRADYCARDIA, TACHYCARDIA})
_NOT_SINUS = _SINUS_RATES | {PR, HRV}
_NO_SINUS_P = _NOT_SINUS | {
    PACS, SUPRAVENTRICULAR_RUN, ATRIAL_BIGEMINY, SECOND_DEGREE_BLOCK, COMPLETE_BLOCK,
}  # fmt: skip
_ATRIAL = _NO_SINUS_P | {ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, JUNCTIONAL_RHYTHM}
_VENTRICULAR = frozenset({VENTRICULAR_RUN, IDIOVENTRICULAR_RHYTHM, COUPLET, BIGEMINY, TRIGEMINY})
_BEATING = _ATRIAL | _VENTRICULAR | {PACED_RHYTHM, PRE_EXCITATION}
_ORGANISED = _BEATING | {BEATS, ASYSTOLE, PAUSE}
_EVERYTHING = _ORGANISED | {VENTRICULAR_FLUTTER, VENTRICULAR_FIBRILLATION}
# A pause is part of a slow or blocked rhythm and of a run of escape beats, so it leaves them whole.
_PAUSED = (_BEATING - _VENTRICULAR - {BRADYCARDIA, SECOND_DEGREE_BLOCK, COMPLETE_BLOCK}) - {PACS}

KINDS = {
    kind.label: kind
    for kind in (
        EpisodeKind(VENTRICULAR_FIBRILLATION, "Ventricular fibrillation", 2, "(VF", _ORGANISED),
        EpisodeKind(VENTRICULAR_FLUTTER, "Ventricular flutter or VF", 2, "(VFL", _ORGANISED),
        EpisodeKind(ASYSTOLE, "Asystole", 3, "", _BEATING - {PACS}),
        EpisodeKind(PAUSE, "Pause", 3, "", _PAUSED),
        # Complete block is often why the ventricles escape, so it stays beside their rhythm.
        EpisodeKind(VENTRICULAR_RUN, "Ventricular run", 4, "(VT", _ATRIAL - {COMPLETE_BLOCK}),
        EpisodeKind(
            IDIOVENTRICULAR_RHYTHM, "Idioventricular rhythm", 4, "(IVR", _ATRIAL - {COMPLETE_BLOCK}
        ),
        EpisodeKind(COMPLETE_BLOCK, "Complete AV block", 6, "(B3", frozenset({PR, HRV})),
        EpisodeKind(SECOND_DEGREE_BLOCK, "Second-degree AV block", 6, "(BII", frozenset({HRV})),
        EpisodeKind(ATRIAL_FIBRILLATION, "Atrial fibrillation", 5, "(AFIB", _NO_SINUS_P),
        EpisodeKind(ATRIAL_FLUTTER, "Atrial flutter", 5, "(AFL", _NO_SINUS_P),
        EpisodeKind(PACED_RHYTHM, "Paced rhythm", 5, "(P", _NO_SINUS_P),
        EpisodeKind(SUPRAVENTRICULAR_RUN, "Supraventricular run", 6, "(SVTA", _NOT_SINUS),
        EpisodeKind(JUNCTIONAL_RHYTHM, "Junctional rhythm", 6, "(NOD", _NOT_SINUS),
        EpisodeKind(PRE_EXCITATION, "Pre-excitation", 6, "(PREX"),
        EpisodeKind(COUPLET, "Ventricular couplet", 6),
        EpisodeKind(BIGEMINY, "Ventricular bigeminy", 6, "(B"),
        EpisodeKind(TRIGEMINY, "Ventricular trigeminy", 6, "(T"),
        EpisodeKind(ATRIAL_BIGEMINY, "Atrial bigeminy", 6, "(AB"),
        EpisodeKind(BRADYCARDIA, "Bradycardia", 7, "(SBR"),
        EpisodeKind(TACHYCARDIA, "Tachycardia", 7),
        EpisodeKind(NORMAL_RHYTHM, "Normal rhythm", 8, "(N"),
        EpisodeKind(RATE_OUT_OF_RANGE, "Rate above 330 bpm", 1, "", _EVERYTHING, quality=True),
        EpisodeKind(NOISE, "Noise", 1, "", _EVERYTHING, quality=True),
        EpisodeKind(GAP, "Gap", 1, "", _EVERYTHING, quality=True),
        EpisodeKind(LEAD_OFF, "Lead-off", 1, "", _EVERYTHING, quality=True),
        EpisodeKind(CLIPPING, "Clipping", 8, quality=True),
        EpisodeKind(CLEAN, "Clean signal", 8, quality=True),
    )
}
"""By stored label, the gravest first. Signal quality comes last."""

RHYTHM_LABELS = tuple(label for label, kind in KINDS.items() if not kind.quality)
QUALITY_LABELS = tuple(label for label, kind in KINDS.items() if kind.quality)
UNREADABLE_LABELS = tuple(label for label, kind in KINDS.items() if kind.rank == 1)
RHYTHM_NOTES = {label: kind.wfdb_note for label, kind in KINDS.items() if kind.wfdb_note}
BACKGROUND_LABELS = (NORMAL_RHYTHM, CLEAN)
"""An imported file marks these too. They are kept for export, and not drawn."""


def kind_of(label: str) -> EpisodeKind:
    """A person's own label is a kind that excludes nothing and is shown as it was written."""
    return KINDS.get(FORMER_LABELS.get(label, label)) or EpisodeKind(label, label, 6)


def labels_excluding(what: str) -> tuple[str, ...]:
    """The kinds during which `what`, a label or one of `BEATS`, `PACS`, `PR` and `HRV`, is void."""
    return tuple(label for label, kind in KINDS.items() if what in kind.excludes)


def gravity(label: str) -> int:
    """A key that sorts the gravest first, and a person's own labels after the known rhythms."""
    labels = list(KINDS)
    return labels.index(label if label in KINDS else NORMAL_RHYTHM)
