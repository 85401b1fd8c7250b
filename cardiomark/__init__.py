"""Cardiomark, a desktop ECG review station. Only the names in `__all__` are public.

    recording = cardiomark.open_recording("100.hea")
    marks = cardiomark.load_review(recording) or cardiomark.analyze(recording)
    marks.beats["sample"] / recording.fs

Automatic marks are proposals: this is not a certified medical device.
"""

from typing import TYPE_CHECKING

from cardiomark._version import __version__

if TYPE_CHECKING:
    from cardiomark._api import Marks, Recording, analyze, load_review, open_recording
    from cardiomark._editing import edit_review
    from cardiomark.app.errors import CardiomarkError

__all__ = [
    "CardiomarkError",
    "Marks",
    "Recording",
    "__version__",
    "analyze",
    "edit_review",
    "load_review",
    "open_recording",
]


def __getattr__(name: str) -> object:
    # Every module of the program imports this one, so it must cost nothing until it is used.
    if name not in __all__:
        raise AttributeError(f"module 'cardiomark' has no attribute {name!r}")
    if name == "edit_review":
        from cardiomark._editing import edit_review

        return edit_review
    from cardiomark import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return list(__all__)
