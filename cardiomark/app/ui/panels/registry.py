"""Every panel around the trace. A line here gives it its place, menu entry, key and button."""

from cardiomark.app.ui.panels.compare import ComparePanel
from cardiomark.app.ui.panels.events import EventsPanel
from cardiomark.app.ui.panels.findings.gallery import Gallery
from cardiomark.app.ui.panels.findings.list_panel import FindingsList
from cardiomark.app.ui.panels.history import HistoryPanel
from cardiomark.app.ui.panels.hrv import HrvPanel
from cardiomark.app.ui.panels.inspector import Inspector
from cardiomark.app.ui.panels.intervals import IntervalsPanel
from cardiomark.app.ui.panels.median_beat.matrix import LeadMatrixPanel
from cardiomark.app.ui.panels.median_beat.panel import MedianBeatPanel
from cardiomark.app.ui.panels.modes import ModesPanel
from cardiomark.app.ui.panels.stack import PanelEntry, Place
from cardiomark.app.ui.panels.summary import SummaryPanel
from cardiomark.app.ui.panels.templates import TemplatesPanel
from cardiomark.app.ui.panels.trends import TrendsPanel
from cardiomark.app.ui.view import LONG, RESTING, STRIP

PANELS = (
    PanelEntry("Findings", FindingsList, Place.LEFT, "F12", 270, (LONG,), has_button=False),
    PanelEntry(
        "Strips",
        Gallery,
        Place.ABOVE,
        "Shift+F12",
        350,
        (LONG,),
        takes_focus=True,
        has_button=False,
    ),
    PanelEntry("Trends", TrendsPanel, Place.ABOVE, "Ctrl+T", 350),
    PanelEntry("Events", EventsPanel, Place.LEFT, "F3", 300),
    PanelEntry("Inspector", Inspector, Place.RIGHT, "F4", 292, opens_for=(STRIP,)),
    PanelEntry("Median beat", MedianBeatPanel, Place.RIGHT, "W", 440, (RESTING,), when_blind=False),
    PanelEntry("Templates", TemplatesPanel, Place.DRAWER, "F5", takes_focus=True),
    PanelEntry("Poincaré", IntervalsPanel, Place.DRAWER, "F6"),
    PanelEntry("HRV", HrvPanel, Place.DRAWER, "F7"),
    PanelEntry("Modes", ModesPanel, Place.DRAWER, "F8"),
    PanelEntry("Compare", ComparePanel, Place.DRAWER, "F9", 190, when_blind=False),
    PanelEntry("Summary", SummaryPanel, Place.DRAWER, "F10"),
    PanelEntry("History", HistoryPanel, Place.DRAWER, "F11"),
    PanelEntry("Lead matrix", LeadMatrixPanel, Place.DRAWER, "Shift+W", 244, when_blind=False),
)
