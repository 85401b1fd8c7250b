"""The findings list: what is left to review, the headline figures, then each kind by gravity."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QHideEvent, QPainter, QShowEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyledItemDelegate, QWidget

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings.catalogue import EXTREMES, FindingGroup
from cardiomark.app.findings.figures import spell_percent
from cardiomark.app.ui.dialogs.limits import choose_limits
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.panels.conclusion import Conclusion
from cardiomark.app.ui.panels.findings.model import BEATS_TO_CHECK, KEY_STRIPS, FindingsModel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, column, label, row

_SIDES = (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight)
_TEMPLATES, _TRENDS = "Templates", "Trends"


class Row(NamedTuple):
    """One line of the list."""

    name: str
    figure: str = ""
    mark: str = ""
    colour: str = ""
    opens: str = ""
    """The line that a click chooses, or the panel that it opens."""
    tip: str = ""
    heading: bool = False


class FindingsView(QWidget):
    """A panel that tells the model when it is on screen, since the model rests otherwise."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session, self.model = session, session.shared(FindingsModel)
        self.model.changed.connect(self._refresh_if_shown)

    def refresh(self) -> None:
        """Show the model as it is now."""
        raise NotImplementedError

    def _refresh_if_shown(self) -> None:
        if self.isVisible():
            self.refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self.model.views.add(id(self))
        self.model.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self.model.views.discard(id(self))


class FindingsList(FindingsView):
    """Choosing a line shows its strips in the gallery. The conclusion and sign-off lie below."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.rows: list[Row] = []
        self.lines = QListWidget()
        self.lines.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.lines.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.lines.setItemDelegate(_RowPainter(self))
        self.standing = label(wrap=True)
        self.conclusion = Conclusion(session)
        tools = row(
            button("Limits…", lambda: choose_limits(session, self)),
            button("Report…", lambda: session.action_wanted.emit("report")),
        )
        below = column(self.standing, (self.conclusion, 1), tools, margin=6, spacing=4)
        self.setLayout(column((self.lines, 3), (below, 1), spacing=0))
        self.lines.itemClicked.connect(self._choose)

    def refresh(self) -> None:
        """Show the model as it is now."""
        self.rows, theme = list(self._all_rows()), self.session.theme
        while self.lines.count() > len(self.rows):
            self.lines.takeItem(len(self.rows))
        for place, each in enumerate(self.rows):
            item = self.lines.item(place) or QListWidgetItem(self.lines)
            item.setText(f"{each.name} {each.figure}")
            item.setToolTip(each.tip)
        self.lines.viewport().update()
        self.standing.setText(self._standing())
        self.standing.setStyleSheet(
            f"color: {theme.reviewed if self.model.is_done else theme.muted}"
        )

    def draw_row(self, painter: QPainter, area: QRect, place: int) -> None:
        """The name takes whatever room its own figure leaves."""
        shown, theme, font = self.rows[place], self.session.theme, self.font()
        chosen = shown.opens == self.model.line
        ground = theme.accent if chosen else theme.window if shown.heading else theme.base
        painter.fillRect(area, QColor(ground))
        font.setBold(shown.heading)
        painter.setFont(font)
        left, right = (side | Qt.AlignmentFlag.AlignVCenter for side in _SIDES)
        mark = theme.reviewed if shown.mark == "✓" else theme.accent
        painter.setPen(QColor(theme.base if chosen else mark))
        painter.drawText(area.adjusted(0, 0, -5, 0), right, shown.mark)
        text = shown.colour or (theme.muted if shown.heading else theme.text)
        painter.setPen(QColor(theme.base if chosen else text))
        area, metrics = area.adjusted(6, 0, -22, 0), painter.fontMetrics()
        painter.drawText(area, right, shown.figure)
        room = area.width() - metrics.horizontalAdvance(shown.figure) - 6
        painter.drawText(
            area, left, metrics.elidedText(shown.name, Qt.TextElideMode.ElideRight, room)
        )

    def _all_rows(self) -> Iterator[Row]:
        groups = self.model.progress.groups
        yield Row("To review", heading=True)
        yield from self._work_rows()
        if not groups:
            return
        summary = self.model.progress.summary
        yield Row("Rate and beats", heading=True)
        yield Row("Mean HR", summary["mean_hr_bpm"].text)
        yield from (self._row_of(group) for group in groups if group.label in EXTREMES)
        for name in ("ventricular", "supraventricular"):
            count, burden = summary[f"{name}_beats"], summary[f"{name}_burden_pct"].value
            text = f"{spell_percent(burden)} · {count.text}" if burden else count.text
            yield Row(count.label, text, opens=_TEMPLATES, tip="Opens the templates")
        yield Row("Trends…", opens=_TRENDS, tip="Rate, ectopy, AF, ST, PR and QTc (Ctrl+T)")
        yield Row("Findings", heading=True)
        found = [group for group in groups if group.label not in EXTREMES]
        quality = [group for group in found if kinds.kind_of(group.label).quality]
        yield from (self._row_of(group) for group in found if group not in quality)
        if len(found) == len(quality):
            yield Row("No episodes", colour=self.session.theme.muted)
        yield Row("Analysable", summary["analysable_pct"].text, heading=True)
        yield from map(self._row_of, quality)

    def _work_rows(self) -> Iterator[Row]:
        model, page = self.model, self.model.page
        due = len(model.progress.due)
        figure, mark = ("…", "") if model.is_analysing else (f"{due}", "●") if due else ("", "✓")
        tip = "The unconfirmed findings that the report's headline rests on"
        yield Row(KEY_STRIPS, figure, mark, opens=KEY_STRIPS, tip=tip)
        figure, mark = "…", ""
        if page is not None:
            figure, mark = (
                f"{page.offers:,} offered" if page.offers else "",
                "●" if page.due else "✓",
            )
        tip = "Doubtful beats, grouped by likeness, and beats like those that you corrected (Y)"
        yield Row(BEATS_TO_CHECK, figure, mark, opens=BEATS_TO_CHECK, tip=tip)

    def _row_of(self, group: FindingGroup) -> Row:
        confirmed = sum(finding.confirmed for finding in group.findings)
        due = any(finding.name == group.findings[0].name for finding in self.model.progress.due)
        mark = "●" if due else "✓" if group.findings[0].confirmed else ""
        colour = self.session.theme.alarm if group.is_grave else ""
        tip = f"{confirmed:,} of {len(group.findings):,} confirmed"
        return Row(group.name, group.figure, mark, colour, group.name, tip)

    def _standing(self) -> str:
        model, page = self.model, self.model.page
        if model.is_analysing:
            return "The analysis has not finished."
        if model.is_done:
            signed = self.session.review.state.finished
            return f"Nothing is left to review. {'Signed.' if signed else 'Conclude and sign.'}"
        left = [counted(len(model.progress.due), "key strip")] if model.progress.due else []
        if page is not None and page.due:
            left.append("a page of beats")
        return f"Could still change the report: {' and '.join(left)}." if left else "Checking…"

    def _choose(self, item: QListWidgetItem) -> None:
        opens = self.rows[self.lines.row(item)].opens
        if opens in (_TEMPLATES, _TRENDS):
            self.session.panel_wanted.emit(opens)
        elif opens:
            self.session.panel_wanted.emit("Strips")
            self.model.choose(opens)


class _RowPainter(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: Any) -> QSize:
        return QSize(1, option.fontMetrics.height() + 5)

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        panel = self.parent()
        assert isinstance(panel, FindingsList)
        painter.save()
        panel.draw_row(painter, option.rect, index.row())
        painter.restore()
