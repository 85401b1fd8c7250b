"""What the report says of its own standing: who reviewed it, their comment, and its limits."""

from datetime import datetime

from cardiomark._version import __version__
from cardiomark.app.report.fonts import ALERT, INK, Style
from cardiomark.app.report.sheet import BODY, GAP, LABEL, LEFT, RIGHT, SMALL, TOP, Sheet
from cardiomark.app.report.subject import Subject
from cardiomark.app.review.state import DONE, IN_PROGRESS, NEW, REMARK, LogEntry, ReviewState

_FOOTER_Y = 202.0
_SIGNATURE_MM = 9.0
_COMMENT_WIDTH_MM = 162.0
_MARKED_DONE = "Marked as done"
_LIMITS = "Cardiomark is not a certified medical device. Automatic marks are proposals."


def _local(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"


def _names(entries: list[LogEntry]) -> str:
    return ", ".join(dict.fromkeys(entry.reviewer or "someone" for entry in entries))


def describe_standing(state: ReviewState) -> tuple[str, bool]:
    """Whether and by whom the marks were reviewed, and whether that review holds for them all."""
    if state.status == IN_PROGRESS:
        edits = [entry for entry in state.log if entry.action != REMARK] or list(state.log[-1:])
        return f"Review not finished; begun by {_names(edits) or 'someone'}", False
    if state.status != DONE:
        return "Not reviewed: no one has checked these marks", False
    closings = [index for index, e in enumerate(state.log) if e.description == _MARKED_DONE]
    if not closings:
        return "Reviewed", True
    closing, *later = state.log[closings[-1] :]
    words = f"Reviewed by {closing.reviewer}, {_local(closing.time)}"
    return (f"{words}; changed since by {_names(later)}", False) if later else (words, True)


def draw_cautions(sheet: Sheet, subject: Subject) -> None:
    """What a reader must know before trusting any figure."""
    coverage = subject.state.coverage
    analysed = sum(span.stop - span.start for span in coverage.spans if span.done)
    cautions = list(subject.recording.warnings)
    if subject.anonymous and cautions:  # they can name files, and files can name the patient
        cautions = ["The recording was read with warnings; `cardiomark info` lists them."]
    partial = analysed < subject.recording.length or not coverage.complete
    if partial and not subject.marks.has_imported_beats:
        cautions.insert(0, "The analysis is not complete, so the figures leave beats out.")
    if not subject.is_resting and (due := subject.progress.due_lines):
        cautions.append(f"Not yet confirmed, and could change this report: {'; '.join(due)}.")
    if beat := subject.median_beat:
        cautions += [hint.text for hint in beat.hints]
    if cautions:
        sheet.paragraph(" ".join(cautions), Style(colour=ALERT))
        sheet.y += 1


def draw_conclusion(sheet: Sheet, subject: Subject) -> None:
    """The reviewer's comment, with lines for the signature and the date."""
    comment = subject.state.comment.strip()
    sheet.heading("Conclusion", _SIGNATURE_MM)
    page, least = sheet.page, sheet.y + _SIGNATURE_MM
    sheet.paragraph(
        comment or "None has been written.", BODY if comment else LABEL, _COMMENT_WIDTH_MM
    )
    if not subject.is_resting and subject.state.status != NEW and not subject.progress.due:
        pages = f"Pages of doubtful beats checked: {subject.progress.beat_pages:,}."
        sheet.line(f"No unconfirmed finding could change the headline figures. {pages}", SMALL)
    y = max(sheet.y, least) if sheet.page is page else sheet.y
    for label, left, right in (("Signature", RIGHT - 78, RIGHT - 34), ("Date", RIGHT - 24, RIGHT)):
        sheet.page.text(left - 1.5, y - 1, label, LABEL, "right")
        sheet.page.segments([left, y - 0.5, right, y - 0.5], LABEL.colour)
    sheet.y = y + GAP


def draw_margins(sheet: Sheet, subject: Subject, methods: str) -> None:
    """Every page names its patient and its standing, since pages get separated."""
    recording = subject.recording
    names = (recording.patient.get("name"), recording.patient.get("id"), recording.name)
    identity = "" if subject.anonymous else " · ".join(dict.fromkeys(filter(None, names)))
    standing, holds = describe_standing(subject.state)
    name_style, standing_style = Style(9.5), Style(8.6, bold=True, colour=INK if holds else ALERT)
    standing = sheet.fonts.shorten(standing, standing_style, 135)
    room = RIGHT - LEFT - 38 - sheet.fonts.width_mm(standing, standing_style)
    identity = sheet.fonts.shorten(identity, name_style, room)
    made = f"Cardiomark {__version__}, {datetime.now():%Y-%m-%d %H:%M}"
    for number, page in enumerate(sheet.pages, 1):
        page.text(LEFT, TOP - 5.5, "ECG report", Style(13, bold=True))
        page.text(LEFT + 33, TOP - 5.5, identity, name_style)
        page.text(RIGHT, TOP - 5.5, standing, standing_style, "right")
        page.segments([LEFT, TOP - 3, RIGHT, TOP - 3], INK, 0.35)
        page.text(LEFT, _FOOTER_Y, f"{_LIMITS} Print at 100 % for a true scale.", SMALL)
        page.text(RIGHT, _FOOTER_Y, f"{made} · page {number} of {len(sheet.pages)}", SMALL, "right")
    methods = sheet.fonts.shorten(methods, SMALL, RIGHT - LEFT)
    sheet.pages[0].text(LEFT, _FOOTER_Y - SMALL.line_mm + 0.4, methods, SMALL)
