"""The page of a resting ECG's median beat: each lead with the global calipers, and the matrix."""

import numpy as np

from cardiomark.algorithms.delineation.lead_matrix import MATRIX_COLUMNS
from cardiomark.app.findings.figures import spell_number
from cardiomark.app.findings.median_beats import MedianBeat
from cardiomark.app.report.fonts import INK
from cardiomark.app.report.paper import LEAD_NAME, MM_PER_MV, TRACE_MM, draw_grid
from cardiomark.app.report.sheet import BODY, GAP, LEFT, RIGHT, SMALL, WIDTH, Column, Sheet

_MM_PER_MS = 0.05
_COLUMNS = 6
_ROW_MM = 45.0
_BEFORE_QRS_MS = 280.0
_CALIPER_COLOUR = "#0072b2"


def draw_median_beat(sheet: Sheet, beat: MedianBeat, leads: list[int]) -> None:
    """`leads` are the channels of the twelve standard leads, in order."""
    order = [beat.leads.index(lead) for lead in leads]
    height = _ROW_MM * len(order) / _COLUMNS
    sheet.make_room(BODY.line_mm + height + 1)
    sheet.line(f"Median of {len(beat.member_ids)} beats, with the calipers that hold for all leads")
    page, top, width = sheet.page, sheet.y + 1, WIDTH / _COLUMNS
    page.text(RIGHT, top - 2, f"{1000 * _MM_PER_MS:g} mm/s · {MM_PER_MV:g} mm/mV", SMALL, "right")
    box = (LEFT, top, RIGHT, top + height)
    draw_grid(page, box)
    calipers_ms = np.array([caliper.ms for caliper in beat.calipers.values()])
    first_ms = np.fmin(np.nan_to_num(calipers_ms[2]) - _BEFORE_QRS_MS, calipers_ms[0] - 20)
    across = (beat.times_ms - first_ms) * _MM_PER_MS
    # At fast rates the window holds parts of the neighbouring beats, which are left out.
    shown = (across > 0) & (across < width - 1.5) & ~(beat.times_ms > calipers_ms[-1] + 100)
    marked = (calipers_ms[np.isfinite(calipers_ms)] - first_ms) * _MM_PER_MS
    for place, row in enumerate(order):
        x, y = LEFT + width * (place % _COLUMNS), top + _ROW_MM * (place // _COLUMNS)
        baseline = y + 20
        ticks = [(x + at, baseline - 5, x + at, baseline + 5) for at in marked[marked < width]]
        page.segments(ticks, _CALIPER_COLOUR, 0.12)
        page.line(
            x + across[shown], baseline - beat.signal[row, shown] * MM_PER_MV, INK, TRACE_MM, box
        )
        page.text(x + 1, y + 4, beat.lead_names[row], LEAD_NAME)
    sheet.y = top + height + GAP / 2
    _draw_matrix(sheet, beat, order)


def _draw_matrix(sheet: Sheet, beat: MedianBeat, order: list[int]) -> None:
    columns = [Column("Lead", 14, "left"), Column("QRS", 18, "left")]
    columns += [Column(title, 228 / len(MATRIX_COLUMNS)) for title in MATRIX_COLUMNS.values()]
    body = [
        [
            beat.lead_names[row],
            str(beat.matrix[row]["qrs"]),
            *(
                spell_number(beat.matrix[row][key], decimals=2 if key.endswith("_mv") else 0)
                for key in MATRIX_COLUMNS
            ),
        ]
        for row in order
    ]
    sheet.table("Amplitudes in mV and durations in ms", columns, body)
