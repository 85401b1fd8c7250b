"""How fast the window is on a long recording, with every lead and overlay on.

    xvfb-run -s "-screen 0 1600x900x24" python -m tests.benchmarks.window RECORD.hea

The findings are closed until the review is reopened, so that the trace fills the window.
It starts the real program on a link to the record, so no review is left beside it.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.memory import run_watched

LAYERS = ["beats", "waves", "morphology", "spline", "evidence"]
PREFERENCES = {"layers": LAYERS, "open_panels": {"long": ["Inspector"]}}
FRAMES, JUMPS, EDITS, BULK_BEATS = 60, 6, 15, 50_000


def report(name, value, unit):
    print(f"{name:62}{value:9.2f} {unit}", flush=True)


def launch(header):
    with tempfile.TemporaryDirectory(dir=header.parent) as folder:
        for source in (header, header.with_suffix(".dat")):
            Path(folder, source.name).symlink_to(source.resolve())
        Path(folder, "preferences.json").write_text(json.dumps(PREFERENCES))
        arguments = [str(Path(folder, header.name)), str(time.time())]
        command = [sys.executable, "-m", "tests.benchmarks.window", *arguments]
        peak_mb = run_watched(command, env=os.environ | {"CARDIOMARK_HOME": folder})
        report("peak memory of all its processes", peak_mb, "MB")


class Script:
    """Each `yield` hands control back to the event loop for a moment."""

    def __init__(self, window, path, launched):
        self.window, self.path, self.launched = window, path, launched
        self.painted = None
        """The last frame that the sheet drew."""

    @property
    def session(self):
        return self.window.session

    def marks_show(self):
        frame = self.painted
        if frame is None:
            return False
        whole = frame.sheet.rows[0].whole
        return abs(whole.x(self.session.view.start) - whole.left) <= 1 and len(frame.waves)

    def timed(self, action, *args):
        from PySide6.QtWidgets import QApplication

        self.painted, began = None, time.perf_counter()
        action(*args)
        self.window.workspace.canvas.viewport().update()  # even if the page could not move
        while self.painted is None:
            QApplication.processEvents()
        return 1000 * (time.perf_counter() - began)

    def run(self):
        while self.painted is None:
            yield
        shown = time.time()
        report("first trace, from a cold start", shown - self.launched, "s")
        while not self.marks_show():
            yield
        report("marks on the first page, after that", time.time() - shown, "s")
        yield from self.during_analysis()
        report("whole analysis", time.time() - shown, "s")
        yield from self.frames()
        yield from self.edits()
        yield from self.reopening()

    def during_analysis(self):
        from cardiomark.app.review.beat_edits import relabel_beats

        waits, edits, stalls = [], [], []

        def ticking(still):
            while still():
                last = time.perf_counter()
                yield
                stalls.append(time.perf_counter() - last)

        for jump in range(JUMPS):
            began, view = time.perf_counter(), self.session.view
            view.scroll_to((0.93 - 0.13 * jump) * self.session.recording.length)
            yield from ticking(lambda: not self.marks_show())
            waits.append(time.perf_counter() - began)
            ids = self.session.marks.beats.between(*view.page)["id"][:1]
            edits.append(self.timed(self.session.perform, relabel_beats, ids, "F"))
        yield from ticking(lambda: self.window.document.runner.progress is not None)
        settled = time.time() + 1.5
        yield from ticking(lambda: time.time() < settled)
        report("marks after a jump, longest", max(waits), "s")
        report("an edit during analysis, longest", max(edits), "ms")
        report("longest stall during analysis", 1000 * max(stalls), "ms")

    def frames(self):
        import numpy as np

        from cardiomark.app.ui.view import SPEEDS_MM_S

        view, zooms = self.session.view, []
        for speed in SPEEDS_MM_S:
            view.set_speed(speed)
            view.scroll_to(0.31 * self.session.recording.length)
            times = []
            for _ in range(FRAMES):  # a notch of the wheel each
                yield
                times.append(self.timed(view.scroll_to, view.start + 0.1 * view.page_samples))
            report(f"scroll frame at {speed:g} mm/s, median", np.median(times), "ms")
            report("    95th percentile", np.percentile(times, 95), "ms")
        for speed in (*SPEEDS_MM_S[-2::-1], *SPEEDS_MM_S[1:]) * 4:
            yield
            zooms.append(self.timed(view.set_speed, speed))
        report("zoom frame, median", np.median(zooms), "ms")
        report("    95th percentile", np.percentile(zooms, 95), "ms")
        view.set_speed(25.0)

    def edits(self):
        import numpy as np

        from cardiomark.app.review import beat_edits, wave_edits
        from cardiomark.app.review.edit import waves_of

        session, times = self.session, {}
        for step in range(EDITS):
            session.select_beat(1000 + 700 * step)
            beat = session.marks.beats.rows[1000 + 700 * step :][:1]
            wave = waves_of(session.marks, beat)[-1:]
            for name, edit in {
                "relabel": (beat_edits.relabel_beats, beat["id"], "F"),
                "move a boundary": (wave_edits.move_point, wave, "offset", wave["offset"] - 1),
                "delete a beat": (beat_edits.delete_beats, beat["id"]),
                "add a beat": (beat_edits.add_beat, int(beat["sample"][0])),
            }.items():
                yield
                times.setdefault(name, []).append(self.timed(session.perform, *edit))
        for name, values in times.items():
            report(f"{name}, saved and drawn, median", np.median(values), "ms")
        ids = session.marks.beats.rows["id"][::2][:BULK_BEATS]
        took = self.timed(session.perform, beat_edits.relabel_beats, ids, "Q")
        report(f"{len(ids):,} beats relabelled, saved and drawn", took / 1000, "s")

    def reopening(self):
        from cardiomark.app.ui.background import Task

        self.window.open_demo("12-lead")
        read_at = time.time() + 1  # as a person would; the closed review is freed meanwhile
        while self.window.document.runner.progress is not None or time.time() < read_at:
            yield
        self.window.preferences.open_panels.clear()
        self.painted, began = None, time.perf_counter()
        self.window.open_path(self.path)
        while not self.marks_show():
            yield
        report("saved review reopened", time.perf_counter() - began, "s")
        tasks = self.window.findChildren(Task)
        while any(task.busy for task in tasks):
            yield
        report("    with its findings", time.perf_counter() - began, "s")


def drive(path, launched):
    from cardiomark.app.ui import launch

    application = launch.start_application()
    sys.excepthook = lambda *fault: (sys.__excepthook__(*fault), os._exit(1))
    from PySide6.QtCore import QTimer

    from cardiomark.app.ui.trace.canvas import Canvas

    window = launch.show_window()
    script, paint = Script(window, path, launched), Canvas._paint_layers

    def noting(canvas, painter, frame):
        paint(canvas, painter, frame)
        if not frame.view.enlarged:
            script.painted = frame

    Canvas._paint_layers = noting
    window.setGeometry(0, 0, 1600, 900)
    window.open_path(path)
    window.session.view.update(channels=window.session.view.all_channels)
    steps, timer = script.run(), QTimer(interval=2)
    timer.timeout.connect(lambda: next(steps, "end") == "end" and application.quit())
    timer.start()
    return application.exec()


if __name__ == "__main__":
    if len(sys.argv) == 3:
        sys.exit(drive(Path(sys.argv[1]), float(sys.argv[2])))
    sys.exit(launch(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
