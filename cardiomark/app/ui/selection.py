"""What the next key acts on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cardiomark.app.review.annotations import Annotations, Series
from cardiomark.app.review.episodes import Episode
from cardiomark.app.review.wave_edits import same_wave_in


@dataclass(frozen=True, eq=False)
class Selection:
    """A lead, and any of: beats by id, a wave's point, a stretch, an episode or a note."""

    lead: int
    series: Series = "beats"
    ids: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    focus: int = 0
    """The id of the beat in the inspector."""
    cursor: int | None = None
    wave: np.ndarray | None = None
    """One row, as it was when it was chosen."""
    point: str = "onset"
    span: tuple[int, int] | None = None
    episode: Episode | None = None
    note: int = 0
    doubt: np.void | None = None
    advance: Callable[[], None] | None = None
    """Where to go after a decision, if not to the next beat."""

    def focus_index(self, marks: Annotations) -> int | None:
        """Where the `focus` beat now is in its series; None if it is gone."""
        if not self.focus:
            return None
        found = np.flatnonzero(marks.table(self.series).ids == self.focus)
        return int(found[0]) if len(found) else None

    def waves_in(self, marks: Annotations, leads: tuple[int, ...]) -> np.ndarray:
        """The chosen wave as it is now, in these leads."""
        if self.wave is None:
            return np.zeros(0, marks.waves.dtype)
        return same_wave_in(marks, self.wave, leads)
