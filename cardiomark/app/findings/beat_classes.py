"""What each beat counts as, once the episodes' exclusions are applied."""

import numpy as np

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.algorithms.spans import contains
from cardiomark.app.findings.episodes import episode_table, excluded_spans
from cardiomark.app.findings.figures import Figure
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.derived import once_per_version
from cardiomark.app.review.symbols import class_indices, symbol_codes

NORMAL, SUPRAVENTRICULAR, VENTRICULAR, FUSION, UNCLASSIFIED, PACED, NO_BEAT = range(7)
"""The first five are the classes of ANSI/AAMI EC57, in the order of `class_indices`."""
_COUNTED = (
    (NORMAL, "normal", "Normal"),
    (SUPRAVENTRICULAR, "supraventricular", "Supraventricular"),
    (VENTRICULAR, "ventricular", "Ventricular"),
    (FUSION, "fusion", "Fusion"),
    (PACED, "paced", "Paced"),
    (UNCLASSIFIED, "unclassified", "Unclassified"),
)
_WITH_BURDEN = (SUPRAVENTRICULAR, VENTRICULAR, PACED)


@once_per_version
def counted_classes(marks: Annotations) -> np.ndarray:
    """A class for each beat: no PACs in AF, unclassified in noise, and `NO_BEAT` in VF."""
    symbols, samples = marks.beats.symbols, marks.beats.positions
    classes, codes = class_indices(symbols), symbol_codes(symbols)
    classes[(codes == ord("/")) | (codes == ord("f"))] = PACED
    without_pacs = contains(excluded_spans(marks, kinds.PACS), samples)
    classes[without_pacs & (classes == SUPRAVENTRICULAR)] = NORMAL
    classes[contains(excluded_spans(marks, kinds.BEATS), samples)] = NO_BEAT
    classes[contains(episode_table(marks).spans(kinds.UNREADABLE_LABELS), samples)] = UNCLASSIFIED
    return classes


def beat_figures(marks: Annotations) -> list[Figure]:
    """The count of each class, and the burdens as shares of all beats."""
    classes, reviewed = counted_classes(marks), marks.beats.rows["reviewed"]
    total = int((classes != NO_BEAT).sum())
    figures = [Figure("beats", "Total", "", total, beats=total, basis="beats outside VF")]
    for index, key, label in _COUNTED:
        members = classes == index
        count = int(members.sum())
        confirmed = bool(count and reviewed[members].all())
        figures.append(
            Figure(f"{key}_beats", label, "", count, "", total, "beats", confirmed=confirmed)
        )
        if index in _WITH_BURDEN:
            share, reason = (100 * count / total, "") if total else (None, "there are no beats")
            burden = f"{key}_burden_pct", f"{label} burden", "%", share, reason, total, "beats"
            figures.append(Figure(*burden, confirmed=confirmed, decimals=1))
    return figures
