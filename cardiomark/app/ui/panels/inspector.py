"""The selected beat, enlarged, with its intervals and its morphology in each lead."""

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QCheckBox, QGridLayout

from cardiomark.algorithms.matching import nearest_index
from cardiomark.algorithms.waves import QRS, P, T
from cardiomark.app.findings.doubts import REASONS
from cardiomark.app.findings.measurements import INTERVAL_NAMES, measure_beats
from cardiomark.app.review import rows
from cardiomark.app.review.episodes import rr_intervals_s
from cardiomark.app.review.symbols import BEAT_NAMES
from cardiomark.app.ui.formatting import ABSENT, elapsed, figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.canvas import Canvas
from cardiomark.app.ui.trace.geometry import PX_PER_MM
from cardiomark.app.ui.trace.morphology import MorphologyCache, short_label
from cardiomark.app.ui.view import LONG, View
from cardiomark.app.ui.widgets import Listing, column, configured, label, row, tool_button

_WIDTH_PX = 292
_BEFORE_S, _AFTER_S = 0.36, 0.6
_MOST_HALVINGS = 3
_AFTER_SCROLLING_MS = 120
_BEFORE_MEASURING_MS = 40
_SHORT_NAMES = {"qtc_bazett_ms": "QTcB", "qtc_fridericia_ms": "QTcF"}


class Inspector(Panel):
    """Shows the selected beat or, while that is off the page, the one in the middle of it."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._morphology = session.shared(MorphologyCache)
        self.heading, self.detail = label(style="heading"), label(style="muted", wrap=True)
        self.detail.setFixedHeight(2 * self.detail.fontMetrics().lineSpacing() + 2)
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._view = View(session.recording, session.preferences, self)
        self._view.update(enlarged=True, layout="stacked")
        self.canvas = Canvas(session, self._view)
        self.canvas.setMinimumHeight(70)
        self.canvas.pointer.zoom_wanted.connect(self._zoom_at)
        self._halvings, self._centre_s, self._point = 0, 0.0, (0, 0, "")
        self.resolution = label(style="muted")
        self.zoom_out = tool_button("−", "Zoom out (wheel)", lambda: self._zoom(-1))
        self.zoom_in = tool_button("+", "Zoom in (wheel)", lambda: self._zoom(1))
        self.scales = configured(QCheckBox("Wavelet scales"), checked=session.preferences.scales)
        self.scales.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.scales.toggled.connect(self._follow)
        self.figures = {(name, own): label() for name in INTERVAL_NAMES for own in (False, True)}
        self._lead_name = label(style="muted")
        self.leads = Listing(
            ("Lead", "P", "QRS", "T", "QRS mV", "ST mV"), (52, 32, 0, 32, 60, 50), lambda i: i[1:]
        )
        self.leads.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.leads.setMinimumHeight(40)
        self.leads.chosen.connect(lambda item: session.refine(lead=item[0]))
        head = column(self.heading, self.detail, margin=6, spacing=2)
        numbers = column(
            row(self.scales, None, self.resolution, self.zoom_out, self.zoom_in, spacing=2),
            self._interval_grid(),
            margin=6,
            spacing=4,
        )
        self.setLayout(column(head, (self.canvas, 5), numbers, (self.leads, 4), spacing=0))
        self.setMinimumWidth(_WIDTH_PX)
        for signal in (session.changed, session.selected):
            signal.connect(self.refresh_if_shown)
        # Which beats qualify is worked out over the whole recording, so an edit is drawn first.
        self._measuring = QTimer(self, singleShot=True, interval=_BEFORE_MEASURING_MS)
        self._measuring.timeout.connect(self._show_intervals)
        self._scrolled = QTimer(self, singleShot=True, interval=_AFTER_SCROLLING_MS)
        self._scrolled.timeout.connect(self._follow_page)
        session.view.changed.connect(self._scrolled.start)

    def _interval_grid(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(2)
        for index, heading in enumerate(
            (label("ms", "muted"), label("All", "muted"), self._lead_name)
        ):
            grid.addWidget(heading, index, 0)
        right = Qt.AlignmentFlag.AlignRight
        for index, (name, text) in enumerate(INTERVAL_NAMES.items(), 1):
            title = label(_SHORT_NAMES.get(name, text), "muted")
            title.setToolTip(text)
            grid.addWidget(title, 0, index, right)
            grid.addWidget(self.figures[name, False], 1, index, right)
            grid.addWidget(self.figures[name, True], 2, index, right)
            grid.setColumnStretch(index, 1)
        return grid

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The beat keeps filling the width."""
        super().resizeEvent(event)
        self._follow()

    def _beat(self) -> tuple[int, np.void] | None:
        selection, marks, view = self.session.selection, self.session.marks, self.session.view
        table, (start, stop) = marks.table(selection.series), view.page
        index = selection.focus_index(marks)
        at = selection.cursor if index is None else table.positions[index]
        if (at is None or not start <= at < stop) and len(table.positions):
            index = int(nearest_index(table.positions, np.array([(start + stop) // 2]))[0])
            index = index if start <= table.positions[index] < stop else None
        return None if index is None else (index, table.rows[index])

    def _origin(self, found: tuple[int, np.void] | None) -> int:
        """The sample from which the enlarged view's times count."""
        if found is not None:
            return int(found[1]["sample"])
        cursor, (start, stop) = self.session.selection.cursor, self.session.view.page
        return cursor if cursor is not None and start <= cursor < stop else (start + stop) // 2

    def _zoom(self, steps: int) -> None:
        self._halvings = min(max(self._halvings + steps, 0), _MOST_HALVINGS)
        self._point = 0, 0, ""
        self._follow()

    def _zoom_at(self, steps: int, sample: int) -> None:
        """The sample under the mouse stays there."""
        fs, before = self.session.recording.fs, self._halvings
        self._halvings = min(max(before + steps, 0), _MOST_HALVINGS)
        middle = self._view.start + self._view.page_samples / 2
        middle = sample + (middle - sample) / 2 ** (self._halvings - before)
        self._centre_s = (middle - self._origin(self._beat())) / fs
        self._follow()

    def _span_s(self, origin: int) -> tuple[float, float]:
        """The start and length of the view. Zoomed in, it goes to a newly selected point."""
        selection, length = self.session.selection, (_BEFORE_S + _AFTER_S) / 2**self._halvings
        if selection.wave is not None:
            point = int(selection.wave["beat"][0]), int(selection.wave["kind"][0]), selection.point
            at_s = (int(selection.wave[selection.point][0]) - origin) / self.session.recording.fs
            if point != self._point and abs(at_s - self._centre_s) > 0.45 * length:
                self._centre_s = at_s
            self._point = point
        if not self._halvings:
            self._centre_s = 0.0
            return -_BEFORE_S, length
        return self._centre_s - length / 2, length

    def _follow_page(self) -> None:
        found = self._beat()
        if found is None or found[1]["id"] != self._view.beat_id:
            self.refresh_if_shown()
        else:
            self._follow()

    def _follow(self) -> None:
        """Point the enlarged view at the beat; it is repainted only if that changes it."""
        session, page, found = self.session, self.session.view, self._beat()
        session.preferences.scales = self.scales.isChecked()
        origin, width = self._origin(found), max(self.width(), 1)
        start_s, length_s = self._span_s(origin)
        self.resolution.setText(f"{1000 * length_s / width:.1f} ms/px")
        self.zoom_out.setEnabled(self._halvings > 0)
        self.zoom_in.setEnabled(self._halvings < _MOST_HALVINGS)
        wanted = {
            "beat_id": 0 if found is None else int(found[1]["id"]),
            "start": origin + start_s * session.recording.fs,
            "speed_mm_s": width / PX_PER_MM / length_s,
            "layers": page.layers | ({"scales"} if self.scales.isChecked() else set()),
            "display_filter": page.display_filter,
            "gain_mm_mv": page.gain_mm_mv,
            "inverted": page.inverted,
        }
        if any(getattr(self._view, name) != value for name, value in wanted.items()):
            self._view.update(**wanted)

    def refresh(self) -> None:
        """Show the beat with its intervals and morphology."""
        self._follow()
        selection, found = self.session.selection, self._beat()
        self._lead_name.setText(self.session.recording.channels[selection.lead].name[:5])
        for figure_label in self.figures.values():
            figure_label.setText(ABSENT)
        if found is None:
            self.heading.setText("No beat selected")
            self.detail.setText(self._doubt() or "Click a beat, or step to one with ← and →.")
            self.leads.show_items([])
            return
        index, beat = found
        noun = "Fetal beat" if selection.series == "fetal" else "Beat"
        time = elapsed(beat["sample"] / self.session.recording.fs, 3)
        self.heading.setText(f"{noun} {index + 1:,} · {time} · {beat['symbol']}")
        name = BEAT_NAMES.get(str(beat["symbol"]), "")
        self.detail.setText(f"{name}\n{self._doubt() or self._provenance(beat)}")
        if self.session.view.kind == LONG:
            self._measuring.start()
        else:
            self._show_intervals()
        self._show_leads(beat)

    def _doubt(self) -> str:
        doubt = self.session.selection.doubt
        return "" if doubt is None else f"{REASONS[doubt['reason']]}. Space accepts."

    def _provenance(self, beat: np.void) -> str:
        if beat["id"] != self.session.selection.focus:
            return "In the middle of the page; click to select it"
        if len(ids := self.session.selection.ids) > 1:
            return f"One of {len(ids):,} selected"
        wave = self.session.selection.waves_in(self.session.marks, (self.session.selection.lead,))
        if author := self.session.marks.texts[wave["author"][0] if len(wave) else beat["author"]]:
            return author
        words = [rows.ORIGIN_NAMES[beat["origin"]].capitalize()]
        if beat["reviewed"]:
            words.append("reviewed")
        elif beat["origin"] == rows.AUTOMATIC:
            words.append(f"beat {beat['confidence']:.0%}")
            if self.session.selection.series == "beats" and beat["symbol"] != rows.UNCLASSIFIED:
                words.append(f"label {beat['label_confidence']:.0%}")
        return " · ".join(words)

    def _show_intervals(self) -> None:
        if (found := self._beat()) is None:
            return
        index, sample = found[0], int(found[1]["sample"])
        marks, selection = self.session.marks, self.session.selection
        if selection.series == "fetal":
            rr_ms = 1000 * rr_intervals_s(marks, "fetal")[index]
            self.figures["rr_ms", False].setText(figure(rr_ms).replace(",", ""))
            return
        for own, lead in ((False, None), (True, selection.lead)):
            for name, values in measure_beats(marks, sample, sample + 1, lead).items():
                self.figures[name, own].setText(figure(values[0]).replace(",", ""))

    def _show_leads(self, beat: np.void) -> None:
        session, sample = self.session, int(beat["sample"])
        second, cells = session.marks.samples(1), {}
        for tile in self._morphology.covering(session.marks, sample - second, sample + second):
            for at in np.flatnonzero(tile.waves["beat"] == beat["id"]).tolist():
                key = int(tile.waves["lead"][at]), int(tile.waves["kind"][at])
                cells[key] = short_label(tile.labels[at]), tile.amplitude_mv[at], tile.st_mv[at]
        items, nothing = [], ("", None, None)
        for lead in session.leads:
            p, qrs, t = (cells.get((lead, kind), nothing) for kind in (P, QRS, T))
            channel = session.recording.channels[lead]
            levels = (figure(mv if channel.calibrated else None, 2, sign=True) for mv in qrs[1:])
            items.append((lead, channel.name, p[0], qrs[0], t[0], *levels))
        lead = session.selection.lead
        self.leads.show_items(items, session.leads.index(lead) if lead in session.leads else -1)
