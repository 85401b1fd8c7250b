"""A window that follows a lead as it streams in, and can save it for review."""

import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QFileDialog, QMainWindow, QWidget

from cardiomark.app.analysis.live_capture import Capture
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.formats.export.review import export_review, safe_name
from cardiomark.app.review.settings import AnalysisSettings
from cardiomark.app.ui.dialogs import prompts
from cardiomark.app.ui.dialogs.progress import Progress, ProgressDialog
from cardiomark.app.ui.formatting import counted, elapsed, figure
from cardiomark.app.ui.notices import Notices
from cardiomark.app.ui.preferences import load_preferences
from cardiomark.app.ui.theme import Theme, apply_theme
from cardiomark.app.ui.trace.drawing import draw_curve, draw_dots, draw_texts
from cardiomark.app.ui.trace.geometry import PX_PER_MM, Strip
from cardiomark.app.ui.trace.paper import draw_grid
from cardiomark.app.ui.trace.signal_cache import extreme_indices
from cardiomark.app.ui.view import GAINS_MM_MV
from cardiomark.app.ui.welcome import application_icon
from cardiomark.app.ui.widgets import button, column, configured, label, row
from cardiomark.app.ui.window import MainWindow

_SPEED_MM_S = 25
_FRAME_MS = 33
_RATE_FROM_BEATS = 9
_RATE_LASTS_S = 5


class _Trace(QWidget):
    def __init__(self, capture: Capture, theme: Theme) -> None:
        super().__init__()
        configured(self, minimumHeight=240)
        self._capture, self._theme = capture, theme

    def paintEvent(self, event: QPaintEvent) -> None:
        capture, theme, length = self._capture, self._theme, self._capture.length
        scale = _SPEED_MM_S * PX_PER_MM / capture.fs
        start = max(length - int((self.width() - 20) / scale), 0)
        strip = Strip(0, 0, 0, self.width(), self.height(), start, scale)
        values = capture.read(start, length)[0]
        with QPainter(self) as painter:
            draw_grid(painter, strip.x(0), self.width(), self.height(), theme)
            if not len(known := values[np.isfinite(values)]):
                return
            level, room_mm = np.median(known), 0.45 * strip.height / PX_PER_MM
            reach = max(np.abs(known - level).max(), 1e-9)
            gain = max((g for g in GAINS_MM_MV[:4] if g * reach < room_mm), default=room_mm / reach)
            y = strip.height / 2 - (values - level) * gain * PX_PER_MM
            shown = extreme_indices(values, int(np.ceil(1 / scale)))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_curve(painter, strip.x(start + shown), y[shown], theme.trace)
            beats = np.array([at for at in capture.beats[-200:] if start <= at < length], np.int64)
            draw_dots(painter, strip.x(beats), y[beats - start], theme.accent, 6)
            texts = [f"{1000 * samples / capture.fs:.0f}" for samples in np.diff(beats)]
            draw_texts(painter, texts, strip.x((beats[1:] + beats[:-1]) / 2), 4, theme.muted)
            caption = [f"{_SPEED_MM_S} mm/s · {gain:.3g} mm/mV"]
            draw_texts(painter, caption, 6, strip.height - 17, theme.text, align=0)


class LiveWindow(QMainWindow):
    """Shows the newest seconds of a stream of (samples, beats) blocks, and keeps all of it."""

    def __init__(
        self, blocks: Iterator[tuple[np.ndarray, np.ndarray]], fs: float, detector: str
    ) -> None:
        super().__init__()
        configured(self, windowTitle="Live – Cardiomark", windowIcon=application_icon())
        theme = load_preferences()[0].theme
        apply_theme(theme)
        self._capture, self._detector, self._saved_length = Capture(fs), detector, 0
        self.review_window: MainWindow | None = None
        self.notices, self._trace = Notices(), _Trace(self._capture, theme)
        self.rate, self.status = label(style="title"), label(style="muted")
        self.save = button("Save and review…", self._save, "primary")
        whole, bar = QWidget(), row(self.rate, (self.status, 1), self.save, margin=10, spacing=16)
        whole.setLayout(column(self.notices, bar, (self._trace, 1), spacing=0))
        self.setCentralWidget(whole)
        self.resize(1100, 400)
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._follow)
        self._timer.start()
        threading.Thread(target=self._capture.drain, args=(blocks,), daemon=True).start()

    def _follow(self) -> None:
        capture, ended = self._capture, self._capture.ended
        recent = capture.beats[-_RATE_FROM_BEATS:]
        current = len(recent) > 1 and capture.length - recent[-1] < _RATE_LASTS_S * capture.fs
        rate = 60 * capture.fs / np.median(np.diff(recent)) if current else None
        self.rate.setText(f"{figure(rate)} bpm")
        facts = [elapsed(capture.length / capture.fs), counted(len(capture.beats), "beat")]
        self.status.setText(
            " · ".join([*facts, "the stream has ended" if ended else self._detector])
        )
        self.save.setEnabled(capture.length > 0)
        self._trace.update()
        if ended:
            self._timer.stop()
            if isinstance(capture.error, CardiomarkError | OSError):
                self.notices.post("failure", f"The stream stopped: {capture.error}", urgent=True)
            elif capture.error is not None:
                raise capture.error

    def _save(self) -> None:
        suggested = Path.home() / f"stream-{self._capture.started:%Y%m%d-%H%M%S}.h5"
        dialog = QFileDialog(self, "Save the stream", str(suggested), "HDF5 (*.h5)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("h5")
        if not dialog.exec():
            return
        path = Path(dialog.selectedFiles()[0])
        recording, state = self._capture.snapshot(path.stem)
        written: list[Path] = []

        def work(progress: Progress) -> list[str]:
            # The dialog asked about this very name; a name made safe may be another file's.
            replacing = path.name == f"{safe_name(path.stem)}.h5"
            result = export_review(
                recording, state, path.parent, ["hdf5"], overwrite=replacing, on_progress=progress
            )
            written.extend(result.paths)
            return [f"Saved {result.paths[0]}.", *result.notices]

        saving = ProgressDialog(self, self.notices, "Saving…")
        saving.accepted.connect(lambda: self._review(written, recording.length))
        saving.run(work)

    def _review(self, written: list[Path], length: int) -> None:
        if not written:
            return
        self._saved_length = length
        window = self.review_window = self.review_window or MainWindow()
        window.show()
        window.open_path(written[0])
        if window.is_open:
            window.document.runner.analyse(AnalysisSettings(self._detector))

    def closeEvent(self, event: QCloseEvent) -> None:
        """Ask before discarding a second or more of unsaved signal."""
        unsaved_s = (self._capture.length - self._saved_length) / self._capture.fs
        question = f"The last {elapsed(unsaved_s)} of the stream is not saved."
        if unsaved_s >= 1 and prompts.ask_which(self, question, ["Close anyway"]) is None:
            event.ignore()
            return
        self._timer.stop()
        self._trace.hide()
        self._capture.close()
