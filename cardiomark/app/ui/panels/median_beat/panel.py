"""The median beat with its figures, hints and controls."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from cardiomark.app.findings import calipers
from cardiomark.app.findings.median_beats import MANUAL, MedianBeat
from cardiomark.app.findings.summary import summarise_rhythm
from cardiomark.app.ui.formatting import counted, elapsed, figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.median_beat.figures import Figures
from cardiomark.app.ui.panels.median_beat.painting import Options
from cardiomark.app.ui.panels.median_beat.plot import MedianBeatPlot
from cardiomark.app.ui.panels.median_beat.source import MedianBeatSource
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, chooser, column, configured, label, row
from cardiomark.app.ui.wrapping_row import WrappingRow

_SETTINGS = {
    "spread": ("Spread", "Set the leads apart instead of superimposing them", False),
    "magnitude": ("Vector magnitude", "The root mean square of all leads", False),
    "tangent": ("Tangent", "Show where the tangent method would end the T wave", False),
    "carry": ("Move marks", "A caliper takes that boundary of every beat with it", True),
}
_USUAL_PR_MS = 160.0
_LONGEST_STATEMENTS = 220


class MedianBeatPanel(Panel):
    """What a resting ECG is measured on."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._source = session.shared(MedianBeatSource)
        self.template = chooser("The kind of beat whose median is shown")
        self.template.setSizeAdjustPolicy(self.template.SizeAdjustPolicy.AdjustToContents)
        self.where, self.hints = label(style="muted"), label(style="alarm", wrap=True)
        device = session.recording.device
        self.figures = Figures(device.measurements, with_rate=self._source.is_whole)
        self.statements = label(style="muted", wrap=True)
        self.plot = MedianBeatPlot(session)
        self.settings = {name: self._setting(name) for name in _SETTINGS}
        self.p_wave = button("Remove P", self._toggle_p)
        self.use_tangent = button("Use tangent", self._use_tangent)
        self.use_tangent.setToolTip("End the T wave where its tangent meets the baseline")
        self.reset = button("Reset", lambda: self._edit(calipers.reset_calipers))
        self.reset.setToolTip("Measure all five boundaries automatically")
        self.done = button("Done, next ⏎", lambda: session.action_wanted.emit("done and next"))
        self.done.setToolTip("Mark the review as done, and open the next record (Enter)")
        heading = row(label("Median beat", "heading"), self.template, (self.where, 1))
        self.setLayout(
            column(
                column(heading, self.figures, self.statements, self.hints, margin=6, spacing=4),
                (self.plot, 1),
                WrappingRow(list(self.settings.values()), margin=4, spacing=8),
                WrappingRow(
                    [self.use_tangent, self.p_wave, self.reset],
                    [self.done] if self._source.is_whole else [],
                    margin=4,
                    spacing=4,
                ),
                spacing=0,
            )
        )
        self._show_statements(device.statements)
        self.setFocusProxy(self.plot)
        self._apply_settings()
        self.template.activated.connect(
            lambda: self._source.choose(tuple(self.template.currentData()))
        )
        self.plot.previewed.connect(self._show_figures)
        self.plot.move_wanted.connect(self._move)
        self.plot.removal_wanted.connect(self._remove)
        self.plot.tangent_wanted.connect(self._use_tangent)
        self._source.changed.connect(self.refresh_if_shown)

    def _show_statements(self, statements: tuple[str, ...]) -> None:
        text = "Device: " + " · ".join(statements)
        cut = len(text) > _LONGEST_STATEMENTS
        self.statements.setText(text[:_LONGEST_STATEMENTS] + "…" if cut else text)
        self.statements.setToolTip(f"<p>{'<br>'.join(map(html.escape, statements))}</p>")
        self.statements.setHidden(not statements)

    def _setting(self, name: str) -> QCheckBox:
        text, tip, default = _SETTINGS[name]
        saved = self.session.preferences.panel_settings.get(f"median beat {name}", default)
        box = configured(QCheckBox(text), toolTip=tip, focusPolicy=Qt.FocusPolicy.TabFocus)
        box.setChecked(saved is True)
        box.clicked.connect(self._apply_settings)
        return box

    def _apply_settings(self) -> None:
        chosen = {name: each.isChecked() for name, each in self.settings.items()}
        for name, value in chosen.items():
            self.session.preferences.panel_settings[f"median beat {name}"] = value
        self.plot.options = Options(chosen["spread"], chosen["magnitude"], chosen["tangent"])
        self.plot.update()

    def refresh(self) -> None:
        """Show the median beat as the marks now stand."""
        beat = self._source.beat
        self.plot.show_beat(beat)
        self._show_figures(beat)
        self._list_templates(beat)
        hints = [] if beat is None else [hint.text for hint in beat.hints]
        self.hints.setText("\n".join(hints))
        self.hints.setVisible(bool(hints))
        for control in (self.p_wave, self.use_tangent, self.reset):
            control.setEnabled(beat is not None)
        if beat is not None:
            self.p_wave.setText("Remove P" if np.isfinite(beat.calipers["p_onset"].ms) else "Add P")
            self.reset.setEnabled(any(each.origin == MANUAL for each in beat.calipers.values()))

    def _list_templates(self, beat: MedianBeat | None) -> None:
        self.template.clear()
        for key, count in self._source.templates.items():
            self.template.addItem(f"{key[1]} · {counted(count, 'beat')}", list(key))
            if beat is not None and key == beat.template:
                self.template.setCurrentIndex(self.template.count() - 1)
        self.template.setVisible(beat is not None)
        text = ""
        if self.template.currentIndex() > 0:
            text = "not the dominant beat"
        elif beat is not None and not self._source.is_whole:
            middle, view = float(np.median(beat.member_samples)), self.session.view
            known = view.recording.start_time is not None
            text = f"around {view.clock.time(middle) if known else elapsed(middle / beat.fs)}"
        self.where.setText(text)

    def _show_figures(self, beat: MedianBeat | None) -> None:
        values: dict[str, float | None] = {} if beat is None else {**beat.intervals, **beat.axes}
        if self._source.is_whole:
            summary = summarise_rhythm(self.session.marks, self.session.recording.length)
            values["mean_hr_bpm"] = summary["mean_hr_bpm"].value
        self.figures.show_values(values)

    def _edit(self, edit: Callable[..., None], *args: Any) -> bool:
        done = self.plot.beat is not None and self.session.perform(edit, self.plot.beat, *args)
        self.refresh()
        return done

    def _move(self, name: str, ms: float) -> None:
        carry = self.settings["carry"].isChecked()
        if self._edit(calipers.move_caliper, name, ms, carry) and (beat := self.plot.beat):
            key = {"p_onset": "pr", "p_offset": "p", "t_offset": "qt"}.get(name, "qrs")
            self.session.said.emit(f"{key.upper()} {figure(beat.intervals[f'{key}_ms'])} ms")

    def _remove(self, name: str) -> None:
        if name.startswith("p_"):
            self._edit(calipers.remove_p_calipers)
        else:
            self.session.said.emit("Only the P calipers can be removed")

    def _toggle_p(self) -> None:
        if (beat := self.plot.beat) is None:
            return
        if np.isfinite(beat.calipers["p_onset"].ms):
            self._remove("p_onset")
        else:
            self._move("p_onset", np.nan_to_num(beat.calipers["qrs_onset"].ms) - _USUAL_PR_MS)

    def _use_tangent(self) -> None:
        if (scene := self.plot.scene) is None:
            return
        self.settings["tangent"].setChecked(True)
        self._apply_settings()
        if np.isfinite(ms := scene.beat.tangent_t_offset_ms(scene.tangent_row)):
            self._move("t_offset", ms)
        else:
            self.session.said.emit("This lead's T wave has no slope for a tangent; choose another")
