"""Heart-rate variability, with its spectrum."""

import numpy as np

from cardiomark.algorithms.hrv import Hrv
from cardiomark.app.findings.hrv import as_figure, review_hrv, spell_share_used, spell_value
from cardiomark.app.findings.summary_lines import withheld_note
from cardiomark.app.report.fonts import INK
from cardiomark.app.report.sheet import (
    BODY,
    GAP,
    LABEL,
    LEFT,
    RIGHT,
    SMALL,
    Box,
    Column,
    Page,
    Sheet,
)
from cardiomark.app.report.subject import Subject
from cardiomark.app.report.trends import value_axis
from cardiomark.app.review.annotations import Series

_BAND_COLOURS = {"VLF": "#d9dde2", "LF": "#a9cfe8", "HF": "#f3cf9b"}


def draw_variability(sheet: Sheet, subject: Subject, series: Series) -> None:
    """Every measure with the spectrum, or one line if all are withheld."""
    hrv = review_hrv(subject.marks, series)
    title = "Fetal heart-rate variability" if series == "fetal" else "Heart-rate variability"
    if all(measure.value is None for measure in hrv.measures):
        sheet.heading(title, BODY.line_mm)
        sheet.paragraph(f"Withheld: it {hrv.measures[0].withheld}.", LABEL)
        sheet.y += GAP / 2
        return
    lines = -(-len(hrv.measures) // 3)
    height = (lines + 1) * BODY.line_mm + 8
    sheet.heading(title, height)
    top = sheet.y
    sheet.paragraph(spell_share_used(hrv), LABEL)
    columns = [Column("", 25, "left"), Column("", 14), Column("", 1.5), Column("", 14, "left")]
    for index, measure in enumerate(hrv.measures):
        x, y = LEFT + 55 * (index // lines), sheet.y + 1 + BODY.line_mm * (index % lines)
        unit = "" if measure.value is None else measure.unit
        sheet.row(x, y, columns, [measure.label, spell_value(measure) or "–", "", unit])
    if len(hrv.frequencies_hz):
        _draw_spectrum(sheet.page, hrv, (LEFT + 178, top + 5, RIGHT, top + height - 5))
    sheet.y = top + height - (0 if len(hrv.frequencies_hz) else 5)
    if note := withheld_note(map(as_figure, hrv.measures)):
        sheet.paragraph(note, SMALL)
    sheet.y += GAP / 2


def _draw_spectrum(page: Page, hrv: Hrv, box: Box) -> None:
    hz, power = hrv.frequencies_hz, hrv.power_ms2_hz
    # The slowest waves dwarf the rest, so the scale follows the LF and HF bands.
    scale = value_axis(page, box, 0, max(1.2 * power[hz >= hrv.bands["LF"][0]].max(), 1))
    x, y = np.interp(hz, (0, hz[-1]), box[::2]), np.interp(power, scale, (box[3], box[1]))
    for name, (low, high) in hrv.bands.items():
        inside = (hz >= low) & (hz <= high)
        first, last = x[inside][[0, -1]]
        page.area([first, *x[inside], last], [box[3], *y[inside], box[3]], _BAND_COLOURS[name])
        page.text((first + last) / 2, box[1] - 1, name, SMALL, "center")
    page.line(x, np.where(power > scale[1], np.nan, y), INK, 0.18)
    page.text(box[0] - 3, box[1] - 2.2, "ms²/Hz", SMALL, "right")
    for tick in np.arange(0, hz[-1], 0.1 if hz[-1] < 1 else 0.25):
        at = float(np.interp(tick, (0, hz[-1]), box[::2]))
        page.text(at, box[3] + 3.2, f"{tick:g}", SMALL, "center")
    page.text(box[2], box[3] + 3.2, "Hz", SMALL, "right")
