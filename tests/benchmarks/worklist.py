"""How soon a large project is ready to work on, and how soon the next record follows.

    python -m tests.benchmarks.worklist [--records 20000]

Each record is ten seconds of twelve leads, and two reviewers have finished every one. A third
opens the folder. The signal and review files are hard links, so the folder takes little space.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import cardiomark
from cardiomark.app.datasets.project import Label, Project, save_project
from cardiomark.app.formats.demo import open_twelve_lead_demo
from tests.records import write_signal

REVIEWERS = ("anna", "ben")
STEPS = 8


def build(folder, count):
    demo = open_twelve_lead_demo()
    names = [demo.channels[lead].name for lead in demo.leads]
    header = write_signal(folder, "r0", demo.read(0, demo.length), demo.fs, names)
    save_project(folder, Project(labels=(Label("Normal", key="1"),)))
    for reviewer in REVIEWERS:
        with cardiomark.edit_review(cardiomark.open_recording(header), reviewer) as review:
            review.label_record("Normal")
            review.finish()
    text = header.read_text()
    for number in range(1, count):
        (folder / f"r{number}.hea").write_text(text.replace("r0", f"r{number}"))
        for ending in (".dat", *(f"@{reviewer}.review" for reviewer in REVIEWERS)):
            (folder / f"r{number}{ending}").hardlink_to(folder / f"r0{ending}")


def measure(folder):
    from PySide6.QtCore import QEventLoop, Qt, QTimer
    from PySide6.QtTest import QTest

    from cardiomark.app.ui.launch import show_window, start_application

    application, window = start_application(), show_window()

    def wait(milliseconds):
        """Unlike `QTest.qWait`, which keeps the interpreter's lock, this lets workers run."""
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()

    def timed(action, done=lambda: True):
        """Seconds by the clock, and of CPU in the window's thread, until it is drawn."""
        clock, cpu = time.perf_counter(), time.thread_time()
        action()
        while not done():
            wait(10)
        application.processEvents()
        window.repaint()
        return time.perf_counter() - clock, time.thread_time() - cpu

    def report(title, seconds):
        print(f"{title:48}{seconds[0]:6.2f} s ({seconds[1]:.2f} s of CPU in the window's thread)")

    def label_and_go_on():
        for key in (Qt.Key.Key_1, Qt.Key.Key_Return):
            QTest.keyClick(window.windowHandle(), key)

    worklist = window.worklist
    report("List the folder and show the first record", timed(lambda: window.open_path(folder)))
    report(
        "Then read every status, in the background",
        timed(bool, lambda: not worklist.work.is_reading),
    )
    report("Filter by a label", timed(lambda: worklist.search.setText("normal")))
    report(
        "Sort by a reviewer",
        timed(lambda: worklist.table.horizontalHeader().sectionClicked.emit(2)),
    )
    window.activateWindow()
    steps = []
    for _ in range(STEPS):
        timed(bool, lambda: window.session.review.state.coverage.complete)
        timed(lambda: wait(300), lambda: worklist.work.preparing is None)
        steps.append(timed(label_and_go_on))
        assert len(window.session.marks.beats), "the next record was not analysed yet"
    assert len(worklist.finished) == STEPS
    report("Label, finish and show the next (median)", sorted(steps)[STEPS // 2])
    window.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--records", type=int, default=20_000)
    count = parser.parse_args().records
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CARDIOMARK_HOME"] = str(Path(scratch, "home"))
        build(Path(scratch, "records"), count)
        print(f"{count:,} records, {len(REVIEWERS) * count:,} reviews")
        measure(Path(scratch, "records"))


if __name__ == "__main__":
    main()
