"""Every panel around the trace. A line here gives it its place, menu entry, key and button."""

from cardiomark.app.ui.panels.compare import ComparePanel
from cardiomark.app.ui.panels.events import EventsPanel
from cardiomark.app.ui.panels.history import HistoryPanel
from cardiomark.app.ui.panels.hrv import HrvPanel
from cardiomark.app.ui.panels.inspector import Inspector
from cardiomark.app.ui.panels.intervals import IntervalsPanel
from cardiomark.app.ui.panels.modes import ModesPanel
from cardiomark.app.ui.panels.stack import PanelEntry, Place
from cardiomark.app.ui.panels.summary import SummaryPanel
from cardiomark.app.ui.panels.templates import TemplatesPanel
from cardiomark.app.ui.view import LONG, RESTING, STRIP

PANELS = (
    PanelEntry("Events", EventsPanel, Place.LEFT, "F3", 250),
    PanelEntry("Inspector", Inspector, Place.RIGHT, "F4", 292, opens_for=(RESTING, STRIP, LONG)),
    PanelEntry("Templates", TemplatesPanel, Place.DRAWER, "F5", takes_focus=True),
    PanelEntry("Poincaré", IntervalsPanel, Place.DRAWER, "F6"),
    PanelEntry("HRV", HrvPanel, Place.DRAWER, "F7"),
    PanelEntry("Modes", ModesPanel, Place.DRAWER, "F8"),
    PanelEntry("Compare", ComparePanel, Place.DRAWER, "F9"),
    PanelEntry("Summary", SummaryPanel, Place.DRAWER, "F10"),
    PanelEntry("History", HistoryPanel, Place.DRAWER, "F11"),
)
