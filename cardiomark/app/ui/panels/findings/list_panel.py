"""The findings list: what is left to review, the headline figures, then each kind by gravity."""

from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QHideEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from cardiomark.algorithms import episode_kinds as kinds
from cardiomark.app.findings.catalogue import EXTREMES, FindingGroup
from cardiomark.app.findings.figures import spell_percent
from cardiomark.app.ui.dialogs.limits import choose_limits
from cardiomark.app.ui.formatting import counted
from cardiomark.app.ui.panels.conclusion import Conclusion
from cardiomark.app.ui.panels.findings.model import BEATS_TO_CHECK, KEY_STRIPS, FindingsModel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.widgets import button, column, configured, label, row

_CONCLUSION_PX = 96
_TEMPLATES, _TRENDS = "Templates", "Trends"


class _Row(NamedTuple):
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
        self._rows: list[_Row] = []
        self.tree = configured(
            QTreeWidget(), columnCount=3, headerHidden=True, rootIsDecorated=False
        )
        self.tree.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tree.setFrameShape(QTreeWidget.Shape.NoFrame)
        self.tree.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        header = self.tree.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(18)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.standing = label(wrap=True)
        self.conclusion = configured(Conclusion(session), maximumHeight=_CONCLUSION_PX)
        tools = row(
            button("Limits…", lambda: choose_limits(session, self)),
            button("Report…", lambda: session.action_wanted.emit("report")),
        )
        below = column(self.standing, self.conclusion, tools, margin=6, spacing=4)
        self.setLayout(column((self.tree, 1), below, spacing=0))
        self.tree.itemClicked.connect(self._choose)

    def refresh(self) -> None:
        """Show the model as it is now."""
        rows, theme = list(self._all_rows()), self.session.theme
        while self.tree.topLevelItemCount() > len(rows):
            self.tree.takeTopLevelItem(len(rows))
        for place, each in enumerate(rows):
            self._fill(self.tree.topLevelItem(place) or QTreeWidgetItem(self.tree), each)
        self._rows = rows
        self.standing.setText(self._standing())
        self.standing.setStyleSheet(
            f"color: {theme.reviewed if self.model.is_done else theme.muted}"
        )

    def _fill(self, item: QTreeWidgetItem, shown: _Row) -> None:
        theme, chosen = self.session.theme, shown.opens == self.model.line
        font = self.tree.font()
        font.setBold(shown.heading)
        ground = theme.accent if chosen else theme.window if shown.heading else theme.base
        text = shown.colour or (theme.muted if shown.heading else theme.text)
        mark = theme.reviewed if shown.mark == "✓" else theme.accent
        cells = (shown.name, text), (shown.figure, text), (shown.mark, mark)
        for place, (words, colour) in enumerate(cells):
            item.setText(place, f" {words}" if words else "")
            item.setFont(place, font)
            item.setForeground(place, QColor(theme.base if chosen else colour))
            item.setBackground(place, QColor(ground))
            item.setToolTip(place, shown.tip)
        item.setSizeHint(0, QSize(0, self.fontMetrics().height() + 5))
        item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _all_rows(self) -> Iterator[_Row]:
        groups = self.model.progress.groups
        yield _Row("To review", heading=True)
        yield from self._work_rows()
        if not groups:
            return
        summary = self.model.progress.summary
        yield _Row("Rate and beats", heading=True)
        yield _Row("Mean HR", summary["mean_hr_bpm"].text)
        yield from (self._row_of(group) for group in groups if group.label in EXTREMES)
        for name in ("ventricular", "supraventricular"):
            count, burden = summary[f"{name}_beats"], summary[f"{name}_burden_pct"].value
            text = f"{spell_percent(burden)} · {count.text}" if burden else count.text
            yield _Row(count.label, text, opens=_TEMPLATES, tip="Opens the templates")
        yield _Row("Trends…", opens=_TRENDS, tip="Rate, ectopy, AF, ST, PR and QTc (Ctrl+T)")
        yield _Row("Findings", heading=True)
        found = [group for group in groups if group.label not in EXTREMES]
        quality = [group for group in found if kinds.kind_of(group.label).quality]
        yield from (self._row_of(group) for group in found if group not in quality)
        if len(found) == len(quality):
            yield _Row("No episodes", colour=self.session.theme.muted)
        yield _Row("Analysable", summary["analysable_pct"].text, heading=True)
        yield from map(self._row_of, quality)

    def _work_rows(self) -> Iterator[_Row]:
        model, page = self.model, self.model.page
        due = len(model.progress.due)
        figure, mark = ("…", "") if model.is_analysing else (f"{due}", "●") if due else ("", "✓")
        tip = "The unconfirmed findings that the report's headline rests on"
        yield _Row(KEY_STRIPS, figure, mark, opens=KEY_STRIPS, tip=tip)
        figure, mark = "…", ""
        if page is not None:
            figure, mark = (
                f"{page.offers:,} offered" if page.offers else "",
                "●" if page.due else "✓",
            )
        tip = "Doubtful beats, grouped by likeness, and beats like those that you corrected (Y)"
        yield _Row(BEATS_TO_CHECK, figure, mark, opens=BEATS_TO_CHECK, tip=tip)

    def _row_of(self, group: FindingGroup) -> _Row:
        confirmed = sum(finding.confirmed for finding in group.findings)
        due = any(finding.name == group.findings[0].name for finding in self.model.progress.due)
        mark = "●" if due else "✓" if group.findings[0].confirmed else ""
        colour = self.session.theme.alarm if group.is_grave else ""
        tip = f"{confirmed:,} of {len(group.findings):,} confirmed"
        return _Row(group.name, group.figure, mark, colour, group.name, tip)

    def _standing(self) -> str:
        model, page = self.model, self.model.page
        if model.is_analysing:
            return "The analysis has not finished."
        if model.is_done:
            return "Nothing is left to review. Write the conclusion and sign."
        left = [counted(len(model.progress.due), "key strip")] if model.progress.due else []
        if page is not None and page.due:
            left.append("a page of beats")
        return f"Could still change the report: {' and '.join(left)}." if left else "Checking…"

    def _choose(self, item: QTreeWidgetItem) -> None:
        opens = self._rows[self.tree.indexOfTopLevelItem(item)].opens
        if opens in (_TEMPLATES, _TRENDS):
            self.session.panel_wanted.emit(opens)
        elif opens:
            self.session.panel_wanted.emit("Strips")
            self.model.choose(opens)
