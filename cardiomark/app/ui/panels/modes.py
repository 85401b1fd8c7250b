"""A lead's empirical modes and their Hurst exponents."""

import numpy as np
from PySide6.QtWidgets import QSpinBox

from cardiomark.algorithms.modes.study import FINDING, ModeStudy, study_modes
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.ui.background import Checkpoint, Task
from cardiomark.app.ui.formatting import elapsed
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.signal_cache import extreme_indices
from cardiomark.app.ui.widgets import Listing, button, column, label, make_plot, row

_MODES_DRAWN = 6
_POINTS_DRAWN = 1500


class ModesPanel(Panel):
    """Decomposes a stretch of the selected lead on request, which takes a few seconds."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.seconds = QSpinBox(minimum=5, maximum=600, value=60, suffix=" s")
        self.start = button("Compute", self._start_or_cancel)
        self.status = label("Of the selected lead, from the start of the page.", "muted")
        self.table = Listing(("Mode", "H", "r", "Significant"), (48, 52, 52, 0), lambda i: i[1:])
        self.table.setFixedWidth(250)
        self._modes = make_plot(session.theme, "Time, s", "")
        self._fit = make_plot(session.theme, "log₁₀ window", "log₁₀ R/S")
        self._task = Task(self, self._report)
        self._study: ModeStudy | None = None
        self._subject = ""
        tools = row(self.seconds, self.start, (self.status, 1))
        body = row(self.table, (self._modes, 5), (self._fit, 2))
        for plot in (self._modes, self._fit):
            plot.getPlotItem().hide()  # empty axes would suggest a result
        self.setLayout(column(tools, (body, 1), label(FINDING, "muted", wrap=True), margin=6))
        self.table.chosen.connect(lambda item: self._draw(item[0]))

    def refresh(self) -> None:
        """The modes depend on the signal alone, so edits do not touch them."""

    def _start_or_cancel(self) -> None:
        if self._task.busy:
            self._task.cancel()
            self._report("Cancelled.")
            return
        recording, lead = self.session.recording, self.session.selection.lead
        count = min(round(self.seconds.value() * recording.fs), recording.length)
        start = min(self.session.view.page[0], recording.length - count)

        def work(checkpoint: Checkpoint) -> ModeStudy | None:
            signal = recording.read(start, start + count, [lead])[0]

            def cancelled() -> bool:
                checkpoint()  # it raises if so
                return False

            try:
                return study_modes(signal, recording.fs, cancelled=cancelled)
            except ValueError as error:
                raise CardiomarkError(f"No modes: {error}.") from error

        name = recording.channels[lead].name
        self._subject = f"{name}, {count / recording.fs:.0f} s from {elapsed(start / recording.fs)}"
        self.status.setText("Sifting…")
        self.start.setText("Cancel")
        self._task.start(work, self._show)

    def _report(self, text: str) -> None:
        self.status.setText(text)
        self.start.setText("Compute")

    def _show(self, study: ModeStudy) -> None:
        self._study = study
        for plot in (self._modes, self._fit):
            plot.getPlotItem().show()
        self._report(f"{self._subject}: {len(study.modes)} modes.")
        each = zip(study.fits, study.correlations, study.significant, strict=True)
        items = [
            (index, str(index + 1), f"{fit.h:.3f}", f"{r:.2f}", "yes" if significant else "no")
            for index, (fit, r, significant) in enumerate(each)
        ]
        self.table.show_items(items, 0)
        self._draw(0)

    def _draw(self, chosen: int) -> None:
        """The chosen mode with its neighbours, each to its own scale, and its fit."""
        study, theme = self._study, self.session.theme
        assert study is not None
        first = max(min(chosen - 2, len(study.modes) - _MODES_DRAWN), 0)
        drawn = list(enumerate(study.modes))[first : first + _MODES_DRAWN]
        self._modes.clear()
        for place, (index, values) in enumerate([(-1, study.smoothed), *drawn]):
            at = extreme_indices(values, max(len(values) // _POINTS_DRAWN, 1))
            y = (values[at] - values.mean()) / max(np.ptp(values), 1e-12) * 0.95 - place
            colour = theme.accent if index == chosen else theme.text
            self._modes.plot(at / self.session.recording.fs, y, pen=colour)
        names = ["signal", *(str(index + 1) for index, _ in drawn)]
        self._modes.getAxis("left").setTicks([[(-place, n) for place, n in enumerate(names)]])
        fit = study.fits[chosen]
        self._fit.clear()
        self._fit.plot(fit.log_sizes, fit.h * fit.log_sizes + fit.intercept, pen=theme.accent)
        dots = {"symbolSize": 4, "symbolPen": None, "symbolBrush": theme.text}
        self._fit.plot(fit.log_sizes, fit.log_rs, pen=None, symbol="o", **dots)
