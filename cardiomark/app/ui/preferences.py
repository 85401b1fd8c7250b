"""What the window remembers between runs."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from cardiomark.algorithms.filters import DisplayFilter
from cardiomark.app.durability import replace_durably
from cardiomark.app.review.review import login_name
from cardiomark.app.ui.theme import DARK, LIGHT, Theme
from cardiomark.app.user_folder import user_folder

_RECENT_FILES = 8


@dataclass
class Preferences:
    """Saved as JSON in the user's data folder. A value of the wrong type is ignored."""

    reviewer: str = field(default_factory=login_name)
    dark: bool = False
    speed_mm_s: float = 25.0
    gain_mm_mv: float = 10.0
    twelve_lead_layout: str = "3x4"
    layers: list[str] = field(default_factory=lambda: ["beats", "waves", "morphology"])
    high_pass_hz: float = 0.0
    low_pass_hz: float = 0.0
    notch_hz: float = 0.0
    savitzky_golay: bool = False
    open_panels: dict[str, list[str]] = field(default_factory=dict)
    """By the kind of recording."""
    panel_sizes: dict[str, int] = field(default_factory=dict)
    panel_settings: dict[str, Any] = field(default_factory=dict)
    """Whatever else a panel keeps, as JSON. The panel must check what it reads."""
    scales: bool = False
    recent: list[str] = field(default_factory=list)
    export_folder: str = ""
    export_formats: list[str] = field(default_factory=lambda: ["wfdb"])
    anonymous: bool = False
    geometry: str = ""

    @property
    def theme(self) -> Theme:
        """The colours that `dark` chooses."""
        return DARK if self.dark else LIGHT

    @property
    def display_filter(self) -> DisplayFilter:
        """The filter that a newly opened recording is shown through."""
        return DisplayFilter(
            self.high_pass_hz, self.low_pass_hz, self.notch_hz, self.savitzky_golay
        )

    def remember(self, path: Path) -> None:
        """Put a file or folder first among the recent ones."""
        name = str(path.absolute())
        self.recent = [name, *(other for other in self.recent if other != name)][:_RECENT_FILES]

    def save(self) -> None:
        """Replace the file in one step. It may raise `OSError`."""
        path = _path()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(asdict(self), indent=1), "utf-8")
        replace_durably(draft, path)


def _path() -> Path:
    return user_folder() / "preferences.json"


def load_preferences() -> tuple[Preferences, str]:
    """The preferences, and what was wrong with their file if it could not be used."""
    preferences = Preferences()
    try:
        saved = dict(json.loads(_path().read_text("utf-8")))
    except FileNotFoundError:
        return preferences, ""
    except (OSError, ValueError, TypeError) as error:
        return preferences, f"{_path()} could not be read ({error}), so the defaults are in use."
    for name in (each.name for each in fields(Preferences)):
        if _is_like(saved.get(name), getattr(preferences, name)):
            setattr(preferences, name, saved[name])
    panels, sizes = preferences.open_panels, preferences.panel_sizes
    preferences.open_panels = {kind: names for kind, names in panels.items() if _is_like(names, [])}
    preferences.panel_sizes = {
        name: size for name, size in sizes.items() if type(size) is int and 0 < size < 10_000
    }
    return preferences, ""


def _is_like(value: object, default: object) -> bool:
    if isinstance(default, float):
        return isinstance(value, int | float) and 0 <= value < 1000
    if isinstance(default, list):
        return isinstance(value, list) and all(isinstance(item, str) for item in value)
    return type(value) is type(default)
