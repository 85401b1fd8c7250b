"""How each part of a recording was, or is about to be, analysed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from cardiomark._version import __version__

NONE = "none"


@dataclass(frozen=True)
class AnalysisSettings:
    """The methods, by their names in the registries, and what they are run on."""

    detector: str = "adaptive"
    """`NONE` keeps the beats that are there."""
    delineator: str = "refined"
    parameters: Mapping[str, float | int | bool | None] = field(default_factory=dict)
    """The detector's parameters that differ from its defaults."""
    leads: tuple[int, ...] = ()
    """Channel indices; empty means every ECG lead."""
    fetal: bool = False


@dataclass(frozen=True)
class Span:
    """The samples `start:stop`, their settings, and whether the first pass is `done` there."""

    start: int
    stop: int
    settings: AnalysisSettings
    done: bool = False
    version: str = __version__


@dataclass(frozen=True)
class Coverage:
    """Spans in order, without overlap."""

    spans: tuple[Span, ...] = ()
    classified: bool = False
    """The beats' classes and clusters are those of the present analysis."""

    @property
    def complete(self) -> bool:
        """Whether no analysis is pending."""
        return self.classified and all(span.done for span in self.spans)

    def pending_in(self, start: int, stop: int) -> bool:
        """Whether any of `start:stop` is still to be analysed."""
        return any(not s.done and s.start < stop and s.stop > start for s in self.spans)

    def settings_at(self, sample: int) -> AnalysisSettings:
        """Those of the span there or after it; the defaults if nothing was analysed."""
        for span in self.spans:
            if sample < span.stop:
                return span.settings
        return self.spans[-1].settings if self.spans else AnalysisSettings()

    def with_span(self, new: Span) -> "Coverage":
        """With a span laid over the others, after which the beats need classifying again."""
        before = [
            replace(s, stop=min(s.stop, new.start)) for s in self.spans if s.start < new.start
        ]
        after = [replace(s, start=max(s.start, new.stop)) for s in self.spans if s.stop > new.stop]
        joined: list[Span] = []
        for span in (*before, new, *after):
            if joined and replace(joined[-1], start=joined[-1].stop, stop=span.stop) == span:
                joined[-1] = replace(joined[-1], stop=span.stop)
            else:
                joined.append(span)
        return Coverage(tuple(joined), classified=False)

    def to_json(self) -> dict[str, Any]:
        """As review files and exports hold it."""
        return asdict(self)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Coverage":
        """The inverse of `to_json`."""
        spans = []
        for span in saved["spans"]:
            settings = span["settings"] | {"leads": tuple(span["settings"]["leads"])}
            spans.append(Span(**span | {"settings": AnalysisSettings(**settings)}))
        return cls(tuple(spans), saved["classified"])
