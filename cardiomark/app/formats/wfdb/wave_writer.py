"""Turns pages of waves into WFDB's marks, in order of time."""

import numpy as np

from cardiomark.algorithms.waves import QRS, P
from cardiomark.app.formats.export.measured_page import Page
from cardiomark.app.formats.wfdb import conventions as wfdb
from cardiomark.app.formats.wfdb.annotation_writer import make_marks, marks_of_rows, with_tags
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.edit import WAVE_REACH_S
from cardiomark.app.review.table import locate

LAST_CHANNEL = 255
_NEVER = np.iinfo(np.int64).max


class WaveMarks:
    """A page's waves reach into its neighbours, so marks wait until none can come before them."""

    def __init__(self, marks: Annotations) -> None:
        self._marks = marks
        notes = marks.notes.rows
        self.footnotes = marks_of_rows(notes[notes["symbol"] == wfdb.FOOTNOTE], marks.texts)
        """Those whose point has not come yet; in the end, those whose point has been moved."""
        self._waiting = _loose_marks(marks)
        self._earliest = {number: page["onset"].min() for number, page in marks.waves.pages.items()}

    def take(self, page: Page) -> np.ndarray:
        """The marks that can be written now; with the last page, all that are left."""
        found = np.concatenate([self._with_footnotes(self._of_page(page)), self._waiting])
        step = self._marks.waves.page_samples
        later = (onset for number, onset in self._earliest.items() if number * step >= page.stop)
        ready = found["sample"] < min(later, default=_NEVER)
        self._waiting, found = found[~ready], found[ready]
        return found[np.lexsort((found["rank"], found["chan"], found["sample"]))]

    def _of_page(self, page: Page) -> np.ndarray:
        marks, waves = self._marks, page.described.waves
        reach = marks.samples(WAVE_REACH_S)
        beats = marks.beats.between(page.start - reach, page.stop + reach)
        beat_symbols = np.append(beats["symbol"], "Q")[locate(waves["beat"], beats["id"])]
        others = np.where(waves["kind"] == P, wfdb.P_PEAK, wfdb.T_PEAK)
        found = make_marks(3 * len(waves)).reshape(-1, 3)
        for index, point in enumerate(wfdb.POINTS):
            found["sample"][:, index] = waves[point]
            found["rank"][:, index] = 3 * waves["peak"] + index
        found["symbol"] = wfdb.ONSET, "", wfdb.OFFSET
        found["symbol"][:, 1] = np.where(waves["kind"] == QRS, beat_symbols, others)
        found["chan"], found["num"] = waves["lead"][:, None], waves["num"]
        found["subtype"][:, 1] = waves["subtype"]
        as_imported = (waves["origin"] == rows.IMPORTED) & (waves["label"] == 0)
        morphology = np.where(as_imported, "", page.described.labels)
        found["note"][:, 1] = with_tags(morphology, waves["tag"], marks.texts)
        marked = (waves["unmarked"][:, None] & (rows.ONSET_UNMARKED, 0, rows.OFFSET_UNMARKED)) == 0
        return found[marked & (waves["lead"] <= LAST_CHANNEL)[:, None]]

    def _with_footnotes(self, found: np.ndarray) -> np.ndarray:
        if not len(notes := self.footnotes):
            return found
        at = locate(3 * _place(notes) + notes["num"], 3 * _place(found) + found["rank"] % 3)
        hit = at >= 0
        found["subtype"][at[hit]], found["note"][at[hit]] = (
            notes["subtype"][hit],
            notes["note"][hit],
        )
        self.footnotes = notes[~hit]
        return found


def _place(marks: np.ndarray) -> np.ndarray:
    return marks["sample"] * (LAST_CHANNEL + 1) + marks["chan"]


def _loose_marks(marks: Annotations) -> np.ndarray:
    """Imported marks of waves that have no row, such as U waves."""
    notes = marks.notes.rows
    loose = marks_of_rows(notes[np.isin(notes["symbol"], wfdb.WAVE_SYMBOLS)], marks.texts)
    waves = marks.waves.around(loose["sample"], 0)
    # An onset at the very sample of its peak has no place in a row, but still comes first.
    waves = waves[waves["unmarked"] & rows.ONSET_UNMARKED > 0]
    on_peak = np.isin(_place(loose), waves["peak"] * (LAST_CHANNEL + 1) + waves["lead"])
    loose["rank"] = 3 * loose["sample"] + 1 - (on_peak & (loose["symbol"] == wfdb.ONSET))
    return loose
