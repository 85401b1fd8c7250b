"""Prepares any text for print: finds fonts for it, measures it and breaks it into lines."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from cardiomark.app.findings.beat_classes import SUPRAVENTRICULAR, VENTRICULAR

MM_PER_POINT = 25.4 / 72
INK, MUTED, ALERT = "#16191d", "#5a626b", "#a8231b"
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
CLASS_COLOURS = {VENTRICULAR: "#c24e00", SUPRAVENTRICULAR: "#0072b2"}
FETAL_COLOUR = "#00805e"
_FAMILY = "DejaVu Sans"


@dataclass(frozen=True)
class Style:
    """The size, weight and colour of a piece of text."""

    points: float = 7.8
    bold: bool = False
    colour: str = INK

    @property
    def line_mm(self) -> float:
        """From one baseline to the next."""
        return 1.45 * self.points * MM_PER_POINT


class Fonts:
    """Adds an installed font whenever a text has characters that the present ones lack."""

    def __init__(self) -> None:
        self._families = [_FAMILY]
        self._covered = _characters(font_manager.findfont(FontProperties(family=[_FAMILY])))
        self._absent: set[int] = set()
        self._widths_mm: dict[tuple[str, Style], float] = {}

    def font(self, style: Style) -> FontProperties:
        """With the fallback families found so far."""
        weight = "bold" if style.bold else "normal"
        return FontProperties(family=list(self._families), size=style.points, weight=weight)

    def legible(self, text: str) -> str:
        """One line. A character that no installed font has is spelled as its code, not dropped."""
        text = "".join(" " if c.isspace() else c for c in unicodedata.normalize("NFC", text))
        if unknown := set(map(ord, text)) - self._covered - self._absent:
            self._add_fonts_for(unknown)
        return "".join(c if ord(c) in self._covered else f"[U+{ord(c):04X}]" for c in text)

    def _add_fonts_for(self, codes: set[int]) -> None:
        own = Path(get_data_path())
        for entry in font_manager.fontManager.ttflist:
            path = Path(entry.fname)
            plain = entry.style == "normal" and entry.weight in (400, "normal")
            # Only TrueType outlines can be embedded as text that a reader can search.
            if not codes or not plain or path.suffix.lower() != ".ttf" or own in path.parents:
                continue
            if codes & (characters := _characters(entry.fname)):
                self._families.append(entry.name)
                self._covered |= characters
                codes -= characters
        self._absent |= codes

    def _advance_mm(self, character: str, style: Style) -> float:
        if (character, style) not in self._widths_mm:
            measure, font = text_to_path.get_text_width_height_descent, self.font(style)
            # Between two bars, or a space would have no width.
            points = measure(f"|{character}|", font, False)[0] - measure("||", font, False)[0]
            self._widths_mm[character, style] = points * MM_PER_POINT
        return self._widths_mm[character, style]

    def width_mm(self, text: str, style: Style) -> float:
        """Without kerning, so a little too much."""
        return sum(self._advance_mm(character, style) for character in text)

    def _fitting(self, text: str, style: Style, width_mm: float) -> int:
        """How many of the first characters fit; at least one."""
        for count, character in enumerate(text):
            width_mm -= self._advance_mm(character, style)
            if width_mm < 0:
                return max(count, 1)
        return len(text)

    def wrap(self, text: str, style: Style, width_mm: float) -> list[str]:
        """The text as lines that fit the width, keeping its own line breaks."""
        lines = []
        for paragraph in text.splitlines() or [""]:
            rest = self.legible(paragraph)
            while rest and (count := self._fitting(rest, style, width_mm)) < len(rest):
                space = rest.rfind(" ", 0, count + 1)
                count = space if space > 0 else count
                lines.append(rest[:count])
                rest = rest[count:].lstrip(" ")
            lines.append(rest)
        return lines

    def shorten(self, text: str, style: Style, width_mm: float) -> str:
        """The text, cut with an ellipsis if it is wider than this."""
        text = self.legible(text)
        if self._fitting(text, style, width_mm) >= len(text):
            return text
        return text[: self._fitting(text, style, width_mm - 4)] + "…"


def _characters(font_path: str) -> set[int]:
    try:
        codes = font_manager.get_font(font_path).get_charmap()
    except (OSError, RuntimeError):
        return set()  # the font was removed, or is damaged
    return {code for code in codes if code >= 0x20 and not 0x7F <= code < 0xA0}
