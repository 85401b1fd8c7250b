"""The median beat's amplitudes and durations in each lead."""

from cardiomark.algorithms.delineation.lead_matrix import MATRIX_COLUMNS
from cardiomark.app.ui.formatting import figure
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.panels.median_beat.source import MedianBeatSource
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import Listing, column


def _heading(field: str) -> str:
    name = MATRIX_COLUMNS[field].removesuffix(" duration").replace(" at ", " ")
    return f"{name}, {'ms' if field.endswith('_ms') else 'µV'}"


class LeadMatrixPanel(Panel):
    """A row for each lead. Amplitudes count from the isoelectric level."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._source = session.shared(MedianBeatSource)
        headings = ("Lead", "QRS", *map(_heading, MATRIX_COLUMNS))
        self.table = Listing(headings, [0] * len(headings), lambda item: item[1:])
        self.table.align_right(range(2, len(headings)))
        self.setLayout(column(self.table))
        self.table.chosen.connect(lambda item: session.refine(lead=item[0]))
        self._source.changed.connect(self.refresh_if_shown)

    def refresh(self) -> None:
        """A lead that is not calibrated has durations only."""
        beat, items = self._source.beat, []
        for lead, values in () if beat is None else zip(beat.leads, beat.matrix, strict=True):
            channel = self.session.recording.channels[lead]
            to_uv = 1000 if channel.calibrated else float("nan")
            cells = [
                figure(values[f] * (1 if f.endswith("_ms") else to_uv)) for f in MATRIX_COLUMNS
            ]
            items.append((lead, channel.name, str(values["qrs"]), *cells))
        self.table.show_items(items)
