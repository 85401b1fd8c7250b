"""Heart-rate variability of the recording or the selection, with its spectrum."""

import numpy as np
import pyqtgraph as pg

from cardiomark.algorithms.hrv import Hrv, Measure
from cardiomark.app.findings.hrv import as_figure, review_hrv, spell_share_used
from cardiomark.app.findings.summary_lines import withheld_note
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.theme import tint
from cardiomark.app.ui.widgets import Listing, chooser, column, label, make_plot, row


def _cells(measure: Measure) -> tuple[str, str]:
    return measure.label, as_figure(measure).text


class HrvPanel(Panel):
    """Formats `findings.hrv`."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.scope, self.heart = chooser(), chooser()
        self.scope.addItems(["Whole recording", "Selection"])
        self.heart.addItems(["Maternal", "Fetal"])
        self.used = label(style="muted", wrap=True)
        self.tables = [Listing(("Measure", "Value"), (px, 0), _cells) for px in (118, 100)]
        self._plot = make_plot(session.theme, "Frequency, Hz", "ms²/Hz")
        self._task = Task(self, session.failed.emit)
        self._span: tuple[int, int] | None = None
        tools = row(self.scope, self.heart, (self.used, 1))
        body = row((self.tables[0], 4), (self.tables[1], 4), (self._plot, 3))
        self.setLayout(column(tools, (body, 1), margin=6))
        for choice in (self.scope, self.heart):
            choice.currentIndexChanged.connect(self.refresh)
        session.selected.connect(self._follow_selection)

    def _follow_selection(self) -> None:
        """A stretch stays in force while beats inside it are clicked and corrected."""
        if self.session.selection.span not in (None, self._span):
            self._span = self.session.selection.span
            if self.scope.currentIndex():
                self.refresh_if_shown()

    def refresh(self) -> None:
        """Measure the chosen heart and stretch in the background."""
        marks = self.session.marks
        self.heart.setVisible(bool(marks.fetal.pages))
        self._span = self.session.selection.span or self._span
        span = self._span if self.scope.currentIndex() else None
        if self.scope.currentIndex() and span is None:
            self._task.cancel()
            self.used.setText(
                "To select, drag across the trace, or Shift+drag across the overview."
            )
            self._plot.hide()
            for table in self.tables:
                table.show_items([])
            return
        fetal = self.heart.currentIndex() and marks.fetal.pages
        self._task.start(
            lambda _: review_hrv(marks, "fetal" if fetal else "beats", span), self._show
        )

    def _show(self, hrv: Hrv) -> None:
        note = withheld_note(map(as_figure, hrv.measures))
        if all(measure.value is None for measure in hrv.measures):
            note = f"All measures are withheld: it {hrv.measures[0].withheld}."
        self.used.setText(f"{spell_share_used(hrv)} {note}".strip())
        half = (len(hrv.measures) + 1) // 2
        self.tables[0].show_items(hrv.measures[:half])
        self.tables[1].show_items(hrv.measures[half:])
        theme, frequencies, power = self.session.theme, hrv.frequencies_hz, hrv.power_ms2_hz
        self._plot.clear()
        self._plot.setVisible(bool(len(frequencies)))
        if not len(frequencies):
            return
        # The slowest waves would flatten the rest, so the scale is set by LF and HF.
        top = 1.5 * max(power[frequencies >= hrv.bands["LF"][0]].max(), 1e-9)
        self._plot.setRange(xRange=(0, 1.15 * hrv.bands["HF"][1]), yRange=(0, top), padding=0)
        for (name, (low, high)), colour in zip(hrv.bands.items(), theme.waves, strict=False):
            band = (frequencies >= low) & (frequencies <= high)
            shown = np.minimum(power[band], 2 * top)
            self._plot.plot(
                frequencies[band], shown, pen=colour, fillLevel=0, brush=tint(colour, 70)
            )
            caption = pg.TextItem(name, theme.text, anchor=(0.5, 0))
            caption.setPos((low + high) / 2, top)
            self._plot.addItem(caption)
