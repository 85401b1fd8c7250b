"""The limits that make an interval a pause, a rate slow or fast, and fibrillation an episode."""

from dataclasses import asdict, dataclass, fields

from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.errors import EditError
from cardiomark.app.review.review import Review

_ATTRIBUTE = "limits"


@dataclass(frozen=True)
class Limits:
    """Saved with the review. The defaults suit adults."""

    pause_s: float = 2.0
    bradycardia_bpm: float = 50.0
    tachycardia_bpm: float = 100.0
    shortest_af_s: float = 0.0
    """Zero lists every episode that the analysis found."""

    def listed(self) -> list[tuple[str, str]]:
        """Each limit's name and value, as the report prints them."""
        return [
            ("Pause", f"from {self.pause_s:g} s"),
            ("Bradycardia", f"under {self.bradycardia_bpm:g} bpm"),
            ("Tachycardia", f"over {self.tachycardia_bpm:g} bpm"),
            ("AF", f"from {self.shortest_af_s:g} s" if self.shortest_af_s else "of any length"),
        ]

    def describe(self) -> str:
        """On one line, as the history logs them."""
        return ", ".join(" ".join(pair) for pair in self.listed())


PRESETS = {
    "Adult": Limits(),
    "Child": Limits(pause_s=1.8, bradycardia_bpm=60.0, tachycardia_bpm=140.0),
    "Infant": Limits(pause_s=1.2, bradycardia_bpm=80.0, tachycardia_bpm=180.0),
}
RANGES = {
    "pause_s": (0.5, 10.0),
    "bradycardia_bpm": (20.0, 150.0),
    "tachycardia_bpm": (60.0, 300.0),
    "shortest_af_s": (0.0, 3600.0),
}


def limits_of(marks: Annotations) -> Limits:
    """The limits in force."""
    saved = marks.attribute(_ATTRIBUTE, {})
    return Limits(**{f.name: saved[f.name] for f in fields(Limits) if f.name in saved})


def set_limits(review: Review, limits: Limits) -> None:
    """One undo step."""
    for name, (low, high) in RANGES.items():
        if not low <= getattr(limits, name) <= high:
            raise EditError(f"The limit {name} must be from {low:g} to {high:g}")
    if limits.bradycardia_bpm >= limits.tachycardia_bpm:
        raise EditError("The bradycardia limit must be below the tachycardia limit")
    if limits != limits_of(review.marks):
        marks = review.marks.with_attribute(_ATTRIBUTE, asdict(limits))
        review.commit(f"Set the limits: {limits.describe()}", marks)
