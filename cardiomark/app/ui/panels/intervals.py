"""The Poincaré plot and the RR tachogram."""

import numpy as np
from PySide6.QtCore import QRectF

from cardiomark.app.review.annotations import Series
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import class_indices
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.lasso_plot import LassoPlot
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import column, label, row

_LONGEST_SHOWN_MS = 3000.0
_HINT = "Click a point to go to its beat. Draw around several to select them, then press a key."


class IntervalsPanel(Panel):
    """Both plots show the selected series, and share its selection."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        duration_s = session.recording.duration_s
        unit, self._unit_s = ("h", 3600) if duration_s > 7200 else ("min", 60)
        unit, self._unit_s = ("s", 1) if duration_s <= 180 else (unit, self._unit_s)
        self.poincare = LassoPlot(session.theme, "RR before, ms", "RR after, ms")
        self.tachogram = LassoPlot(session.theme, f"Time, {unit}", "RR before, ms")
        self._series: Series = "beats"
        self._ids = self._samples = np.zeros(0, np.int64)
        self._hint = label(_HINT, "muted")
        plots = row((self.poincare, 1), (self.tachogram, 2))
        self.setLayout(column((plots, 1), self._hint, margin=6, spacing=2))
        for plot in (self.poincare, self.tachogram):
            plot.picked.connect(self._select)
        session.selected.connect(self._follow_selection)

    def refresh(self) -> None:
        """Plot the present intervals."""
        marks, self._series = self.session.marks, self.session.selection.series
        table, rr_ms = marks.table(self._series), 1000 * rr_intervals_s(marks, self._series)
        self._ids, self._samples = table.ids, table.positions
        classes, known = class_indices(table.symbols), rr_ms[np.isfinite(rr_ms)]
        high = min(known.max() + 50 if len(known) else 1000, _LONGEST_SHOWN_MS)
        low = min(known.min() - 50 if len(known) else 0, high - 200)
        pairs = np.stack([rr_ms, np.roll(rr_ms, -1)])
        self.poincare.show_points(pairs, classes, QRectF(low, low, high - low, high - low))
        times = np.stack([table.positions / marks.fs / self._unit_s, rr_ms])
        length = self.session.recording.duration_s / self._unit_s
        self.tachogram.show_points(times, classes, QRectF(0, low, length, high - low))
        self._hint.setText(("Fetal beats. " if self._series == "fetal" else "") + _HINT)
        self._follow_selection()

    def _follow_selection(self) -> None:
        if not self.isVisible():
            return
        if self.session.selection.series != self._series:
            self.refresh()
        selected = np.isin(self._ids, self.session.selection.ids)
        for plot in (self.poincare, self.tachogram):
            plot.show_selected(selected)

    def _select(self, indices: np.ndarray) -> None:
        if len(indices):
            self.session.go_to(int(self._samples[indices[0]]), self._series, ids=self._ids[indices])
        else:
            self.session.select(series=self._series)
        self.session.said.emit(f"{counted(len(indices), 'beat')} selected")
