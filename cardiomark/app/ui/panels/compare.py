"""Any sources side by side: their disagreements, their agreement, and adjudication."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import (
    QFileDialog,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from cardiomark.app.datasets.consensus.decisions import AS_EDITED, MEDIAN, OUTDATED
from cardiomark.app.findings.comparison.disagreements import Comparison
from cardiomark.app.findings.comparison.reliability import measure_reliability
from cardiomark.app.ui.background import Task
from cardiomark.app.ui.dataset.comparing import THIS_REVIEW, Comparing
from cardiomark.app.ui.dataset.label_bar import swatch
from cardiomark.app.ui.dataset.tables import AgreementView, Columns
from cardiomark.app.ui.formatting import ABSENT, counted, elapsed
from cardiomark.app.ui.panels.base import Panel
from cardiomark.app.ui.session import Session
from cardiomark.app.ui.trace.disagreements import source_colour
from cardiomark.app.ui.widgets import button, column, configured, label, literal, row

_SOURCES_PX = 220
_CHECKED, _UNCHECKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class ComparePanel(Panel):
    """The sources on the left; in the consensus they are the reviewers, with a button for each."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.comparing = comparing = session.shared(Comparing)
        self._shown: Comparison | None = None
        self._measuring = Task(self, session.failed.emit)
        self.sources = configured(QListWidget(), focusPolicy=Qt.FocusPolicy.TabFocus)
        self.sources.setIconSize(QSize(10, 10))
        self.sources.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table, self.agreement = Columns(self._cells), AgreementView()
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.tabs = configured(QTabBar(), focusPolicy=Qt.FocusPolicy.NoFocus, drawBase=False)
        pages = QStackedWidget()
        for title, page in (("Disagreements", self.table), ("Agreement", self.agreement)):
            self.tabs.addTab(title)
            pages.addWidget(page)
        self.status = label(style="muted", wrap=True)
        self._choices = row(spacing=4)
        choosing = QWidget(self)
        choosing.setFixedWidth(_SOURCES_PX)
        choosing.setLayout(
            column(self.sources, button("Other file…", self._choose_file), spacing=4)
        )
        choosing.setHidden(comparing.adjudicating)
        tools = row(self.tabs, (self.status, 1), self._choices)
        self.setLayout(row(choosing, (column(tools, (pages, 1), spacing=2), 1), margin=4))
        self.tabs.currentChanged.connect(pages.setCurrentIndex)
        self.tabs.currentChanged.connect(self._measure)
        self.sources.itemClicked.connect(self._toggle)
        self.sources.itemActivated.connect(self._toggle)
        self.table.chosen.connect(comparing.show)
        comparing.changed.connect(self.refresh_if_shown)
        comparing.moved.connect(self._show_current)
        self._offer_choices(None)

    def _choose_file(self) -> None:
        title, folder = (
            "A review, an export or WFDB annotations",
            self.session.recording.path.parent,
        )
        if name := QFileDialog.getOpenFileName(self, title, str(folder))[0]:
            self.comparing.add_file(Path(name))

    def _toggle(self, item: QListWidgetItem) -> None:
        name, chosen = item.text(), self.comparing.chosen
        self.comparing.choose(
            [n for n in chosen if n != name] if name in chosen else [*chosen, name]
        )

    def refresh(self) -> None:
        """Show the comparison as it stands."""
        comparison = self.comparing.comparison
        self.status.setText(self._status())
        if not self.comparing.adjudicating:
            self._list_sources()
        if comparison is not self._shown:
            self._shown = comparison
            self._list_disagreements(comparison)
            self._offer_choices(comparison)
            self._measure()
        self.table.viewport().update()

    def _status(self) -> str:
        comparing, comparison = self.comparing, self.comparing.comparison
        if comparing.busy and comparison is None:
            return "Comparing…"
        if comparison is None:
            return (
                "No one has reviewed this record."
                if comparing.adjudicating
                else "Tick two or more."
            )
        if comparing.is_outdated:
            return OUTDATED
        if len(comparison.sources) == 1:
            return f"Only {comparison.names[0]} has reviewed this record."
        if not comparison.has_common_ground:
            return "These have no kind of mark in common, so nothing can be compared."
        if comparing.adjudicating and len(comparison):
            return f"{comparing.open_count:,} of {len(comparison):,} open"
        tolerance = f"boundaries within {comparison.tolerances.boundary_ms:g} ms agree"
        return f"{counted(len(comparison), 'disagreement')}; {tolerance}"

    def _list_sources(self) -> None:
        names, chosen = [THIS_REVIEW, *self.comparing.offers], self.comparing.chosen
        for name in names[self.sources.count() :]:
            item = QListWidgetItem(name, self.sources)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled)  # a click anywhere on it ticks it
        for index, name in enumerate(names):
            colour = source_colour(self.session.theme, chosen.index(name)) if name in chosen else ""
            self.sources.item(index).setCheckState(_CHECKED if colour else _UNCHECKED)
            self.sources.item(index).setIcon(swatch(colour or "transparent"))

    def _list_disagreements(self, comparison: Comparison | None) -> None:
        names = () if comparison is None else comparison.names
        settled = ["Taken"] if self.comparing.adjudicating else []
        widths = [max(self.table.width_for(name), 120) for name in (*names, *settled)]
        self.table.show_columns(["Time", "What", "Leads", *names, *settled], [84, 170, 0, *widths])
        self.table.show_items(range(len(comparison or ())))
        self._show_current()

    def _cells(self, index: int) -> list[str]:
        assert self._shown is not None
        comparison, found = self._shown, self._shown[index]
        channels, disputed = self.session.recording.channels, comparison.leads(found)
        leads = (channels[lead].name for lead in (*disputed[:1], *sorted(disputed[1:])))
        return [
            elapsed(found.sample / comparison.fs, 2) if found.sample >= 0 else "",
            comparison.title(found),
            ", ".join(leads),
            *(opinion or ABSENT for opinion in comparison.opinions(found)),
            self.comparing.outcome(index) if comparison is self.comparing.comparison else "",
        ]

    def _show_current(self) -> None:
        if self.comparing.current is None:
            self.table.clearSelection()
        else:
            self.table.selectRow(self.comparing.current)
            self.table.scrollTo(self.table.currentIndex())

    def _offer_choices(self, comparison: Comparison | None) -> None:
        while (item := self._choices.takeAt(0)) and (old := item.widget()):
            old.hide()
            old.deleteLater()
        comparing = self.comparing
        if comparing.is_outdated:
            self._choices.addWidget(button("Start again", comparing.start_again))
        elif comparison and comparing.adjudicating:
            for side, name in enumerate(comparison.names):
                self._choices.addWidget(
                    take := button(f"{name} ({side + 1})", partial(comparing.take, side))
                )
                take.setIcon(swatch(source_colour(self.session.theme, side)))
            self._choices.addWidget(button("Median (0)", partial(comparing.take, MEDIAN)))
            self._choices.addWidget(button("As edited (9)", partial(comparing.take, AS_EDITED)))
            self._choices.addWidget(rest := button("All open", lambda: None))
            rest.setMenu(menu := QMenu(rest))
            for choice, name in (*enumerate(comparison.names), (MEDIAN, "the median")):
                menu.addAction(literal(f"Take {name}"), partial(comparing.take_rest, choice))
        elif comparison:
            self._choices.addWidget(button("Next (D)", partial(comparing.step, 1)))

    def _measure(self) -> None:
        if (comparison := self._shown) is None:
            self._measuring.cancel()
            self.agreement.show_figures(None)
        elif self.tabs.currentIndex():
            show = self.agreement.show_figures
            self._measuring.start(lambda _: measure_reliability(comparison).figures(), show)
