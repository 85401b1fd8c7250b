"""Puts the report together and writes it as a PDF."""

import os
import threading
from functools import partial
from pathlib import Path

from matplotlib import style
from matplotlib.backends.backend_pdf import PdfPages

from cardiomark._version import __version__
from cardiomark.app.formats.export.errors import ExportError, ExportExistsError
from cardiomark.app.formats.export.staging import draft_folder, publish
from cardiomark.app.recording.model import Recording
from cardiomark.app.report import paper, signature, strips, tables
from cardiomark.app.report.disclosure import draw_full_disclosure
from cardiomark.app.report.median_page import draw_median_beat
from cardiomark.app.report.overview import draw_overview
from cardiomark.app.report.sheet import Sheet
from cardiomark.app.report.subject import Subject
from cardiomark.app.report.trends import draw_trends
from cardiomark.app.report.variability import draw_variability
from cardiomark.app.review.state import ReviewState

# A user's own matplotlib settings could crop the page, or send their text through TeX.
_STYLE = ("default", {"pdf.fonttype": 42, "path.simplify_threshold": 0.03})
_EPISODES_IN_OVERVIEW = 2
_STRIPS_TRIED = 8
_DRAWING = threading.Lock()  # matplotlib's settings and fonts belong to the whole process


def write_report(
    recording: Recording,
    state: ReviewState,
    path: Path,
    *,
    overwrite: bool = False,
    anonymous: bool = False,
    full_disclosure: bool = False,
) -> None:
    """Safe in any thread. The file appears whole or not at all."""
    path = Path(path)
    try:
        _check_target(recording, path, overwrite)
        with _DRAWING, style.context(_STYLE), draft_folder(path.parent, path.name) as draft:
            _save(
                _compose(Subject(recording, state, anonymous), full_disclosure), draft / path.name
            )
            _check_target(recording, path, overwrite)
            publish(draft, [path])
    except OSError as error:
        raise ExportError(
            f"{path}: {error.strerror or error}, so no report was written; check the space and "
            "your access there, or choose another folder"
        ) from error


def _check_target(recording: Recording, path: Path, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    sources = [source for source in recording.files if source.exists()]
    if path.is_dir() or (path.exists() and any(map(path.samefile, sources))):
        raise ExportError(f"{path} is a folder or a part of the recording; choose another name")
    if not overwrite:
        raise ExportExistsError([path])


def _compose(subject: Subject, full_disclosure: bool) -> Sheet:
    """The first page is the one to sign; the details and the strips follow."""
    sheet = Sheet()
    signature.draw_cautions(sheet, subject)
    draw_overview(sheet, subject)
    if subject.is_resting:
        _draw_resting(sheet, subject)
    else:
        _draw_ambulatory(sheet, subject)
        if full_disclosure:
            draw_full_disclosure(sheet, subject)
    signature.draw_margins(sheet, subject, tables.describe_methods(subject))
    return sheet


def _draw_resting(sheet: Sheet, subject: Subject) -> None:
    first, *rest = strips.whole_recording(subject)
    if twelve := paper.twelve_leads(subject.recording):
        paper.draw_twelve_leads(sheet, subject, twelve, first.start)
    else:
        _draw_strips(sheet, subject, [first])
    signature.draw_conclusion(sheet, subject)
    if twelve and (beat := subject.median_beat):
        draw_median_beat(sheet, beat, twelve)
    if len(subject.episodes) > _EPISODES_IN_OVERVIEW:
        tables.draw_findings(sheet, subject)
    tables.draw_notes(sheet, subject)
    _draw_strips(sheet, subject, rest + strips.chosen_strips(subject))


def _draw_ambulatory(sheet: Sheet, subject: Subject) -> None:
    signature.draw_conclusion(sheet, subject)
    tables.draw_findings(sheet, subject)
    tables.draw_notes(sheet, subject)
    waiting = strips.report_strips(subject) if subject.recording.leads else []
    sheet.fill_page = partial(_draw_those_that_fit, sheet, subject, waiting)
    draw_trends(sheet, subject)
    tables.draw_hours(sheet, subject)
    draw_variability(sheet, subject, "beats")
    if subject.is_fetal:
        draw_variability(sheet, subject, "fetal")
    if twelve := paper.twelve_leads(subject.recording):
        paper.draw_twelve_leads(sheet, subject, twelve, strips.typical_start(subject))
    sheet.fill_page = lambda: None
    while waiting:
        _draw_those_that_fit(sheet, subject, waiting)
        if waiting:
            paper.draw_strip(sheet, subject, waiting.pop(0))


def _draw_those_that_fit(sheet: Sheet, subject: Subject, waiting: list[paper.Strip]) -> None:
    """Take strips out of `waiting` for the rest of this page, the gravest that fits first."""
    for strip in waiting[:_STRIPS_TRIED]:
        if paper.draw_strip(sheet, subject, strip, only_if_room=True):
            waiting.remove(strip)


def _draw_strips(sheet: Sheet, subject: Subject, chosen: list[paper.Strip]) -> None:
    for strip in chosen if subject.recording.leads else ():
        paper.draw_strip(sheet, subject, strip)


def _save(sheet: Sheet, path: Path) -> None:
    metadata = {"Title": "ECG report", "Creator": f"Cardiomark {__version__}"}
    with path.open("wb") as file, PdfPages(file, metadata=metadata) as document:
        for page in sheet.pages:
            if page.draw_later:
                page.draw_later(page)
            document.savefig(page.figure)
            page.figure.clear()
