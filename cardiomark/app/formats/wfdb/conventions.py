"""How marks are spelt in WFDB files, where importing and exporting must agree."""

import re
from collections.abc import Iterable

from cardiomark.algorithms.episode_kinds import QUALITY_LABELS
from cardiomark.app.review.rows import ALL_LEADS

OWN_COMMENT = "Cardiomark:"
"""Begins the lines that an export adds to a header."""

RHYTHM, QUALITY, ONSET, OFFSET, P_PEAK, T_PEAK = "+", "~", "(", ")", "p", "t"
WAVE_SYMBOLS = (ONSET, OFFSET, P_PEAK, T_PEAK, "u")
POINTS = ("onset", "peak", "offset")

FOOTNOTE = "†"
"""The symbol of a note that holds what a wave's row cannot: the text or subtype that an imported
file gave to one of its points. `num` is the index of that point in `POINTS`."""

# The subtype of a quality mark has a "noisy" and an "unreadable" bit for each of four signals.
FLAGGED_CHANNELS = 4
NOISY, UNREADABLE, ALL_UNREADABLE = 0x01, 0x10, 0xFF

_FAULT = re.compile(rf"({'|'.join(QUALITY_LABELS)})(?: in (\d{{1,3}}(?:,\d{{1,3}})*))?")


def quality_note(faults: Iterable[tuple[str, int]]) -> str:
    """Labels and their channels, such as `clipping in 0,5; gap`, as the bits cannot say either."""
    leads: dict[str, list[int]] = {}
    for label, lead in sorted(set(faults)):
        leads.setdefault(label, []).append(lead)
    return "; ".join(
        label if ALL_LEADS in found else f"{label} in {','.join(map(str, found))}"
        for label, found in leads.items()
    )


def parse_quality_note(note: str) -> list[tuple[str, int]]:
    """The reverse of `quality_note`; nothing for any other text."""
    faults = []
    for part in note.split("; "):
        if not (match := _FAULT.fullmatch(part)):
            return []
        faults += [(match[1], int(lead)) for lead in (match[2] or str(ALL_LEADS)).split(",")]
    return faults
