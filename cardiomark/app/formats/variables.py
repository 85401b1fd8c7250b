"""Finds the ECG, with its rate, unit and lead names, among the variables of a MATLAB or NumPy file.

Variables are named by their path, such as `record.header.fs`. Each is an array of numbers, or a
list of strings.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.text.headings import TIME_NAME, Column, Headings, parse_column
from cardiomark.app.formats.text.stated_rate import names_the_rate
from cardiomark.app.formats.text.table import build_recording, table_of_arrays
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import (
    STANDARD_LEADS,
    is_generic_name,
    names_a_lead,
    names_another_signal,
    normalise_name,
)
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError
from cardiomark.app.recording.units import seconds_per

Variable = np.ndarray | list[str]

_MIN_SAMPLES = 50
_COMPARABLE_SHARE = 0.25
_LEAD_NAMES = re.compile(
    r"desc|description|labels?|leads?|names?|channels?|(?:sig|ch|chan|channel|lead)_?(?:name|label)s?"
)
_UNITS = re.compile(r"(?:e[ck]g_?)?units?")
_TIMES = re.compile(r"tm|tt|tvec|t_?(?:ms|s|sec|e[ck]g)")


def read_variables(
    path: Path,
    format_name: str,
    variables: Mapping[str, Variable],
    options: ReadOptions,
    notes: Sequence[str] = (),
) -> Recording:
    """Open the obvious ECG, or raise `ChoiceNeededError` if several arrays could be it."""
    arrays = {name: np.squeeze(v) for name, v in variables.items() if isinstance(v, np.ndarray)}
    signals = _signals(arrays)
    if not signals:
        raise RecordingError(_no_signal(arrays, notes))
    scores = {name: _score(name) if name in arrays else 3 for name in signals}
    sizes = {name: sum(map(len, rows)) for name, (_, rows) in signals.items()}
    largest = max(sizes[name] for name in signals if scores[name] == max(scores.values()))
    ranks = {name: (scores[name], sizes[name] > _COMPARABLE_SHARE * largest) for name in signals}
    choice = choose_signal(ranks, options, ask=True)
    sources, rows = signals[choice.name]
    beside = _Neighbours(variables, sources[0])
    limits.check_channels(len(rows))
    columns, rows = _columns(sources, len(rows), beside), _scaled(rows, beside)
    if times := beside.times(len(rows[0])):
        columns, rows = [times[0], *columns], [times[1], *rows]
    patient = {key: text for key in ("age", "sex") if (text := beside.scalar_text(key))}
    headings = Headings(
        tuple(columns), format_name, beside.rate(), patient=patient, notes=tuple(notes)
    )
    return build_recording(path, table_of_arrays(headings, rows, options), options, choice)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _is_time(name: str) -> bool:
    lowered = parse_column(_leaf(name)).name.lower()
    return bool(TIME_NAME.search(lowered) or _TIMES.fullmatch(lowered))


def _signals(arrays: Mapping[str, np.ndarray]) -> dict[str, tuple[list[str], list[np.ndarray]]]:
    """The variables that each candidate is made of, and its channels. Time is the longer axis."""
    found = {}
    for name, array in arrays.items():
        if array.ndim in (1, 2) and array.size and max(array.shape) >= _MIN_SAMPLES:
            # Times and the positions of beats only rise.
            if array.ndim == 1 and (_is_time(name) or (array[1:] > array[:-1]).all()):
                continue
            by_channel = array.T if array.shape[0] > array.shape[-1] else np.atleast_2d(array)
            found[name] = ([name], list(by_channel))
    leads = [
        n
        for n in found
        if arrays[n].ndim == 1 and normalise_name(_leaf(n)) in (*STANDARD_LEADS, "MLII")
    ]
    if (
        len(leads) > 1
        and len({(name.rpartition(".")[0], len(arrays[name])) for name in leads}) == 1
    ):
        found = {name: signal for name, signal in found.items() if name not in leads}
        found["+".join(leads)] = (leads, [arrays[name] for name in leads])
    return found


def _score(name: str) -> int:
    parts = name.split(".")
    if any(map(names_another_signal, parts[-1:] if names_a_lead(parts[-1]) else parts)):
        return -1
    is_generic = is_generic_name(parts[-1])
    return (
        2
        if names_a_lead(parts[-1]) or (is_generic and any(map(names_a_lead, parts)))
        else int(is_generic)
    )


def _no_signal(arrays: Mapping[str, np.ndarray], notes: Sequence[str]) -> str:
    for name, array in arrays.items():
        if array.ndim > 2:
            shape = " × ".join(map(str, array.shape))
            return f"{name} is {shape}, which may be many recordings; save one, as samples by leads"
    remark = f" ({' '.join(notes)})" if notes else ""
    return f"the file holds no array of samples{remark}; save the ECG as a plain array of numbers"


class _Neighbours:
    """The other variables, those that share most of the signal's path first."""

    def __init__(self, variables: Mapping[str, Variable], signal: str) -> None:
        own = signal.split(".")

        def distance(name: str) -> int:
            parts = name.split(".")
            return -next((i for i, (a, b) in enumerate(zip(own, parts, strict=False)) if a != b), 0)

        def is_of_another(name: str) -> bool:
            """As `resp.fs` is, or `records(2).fs` for the signal of `records(1)`."""
            parents = [part for part in name.split(".")[:-1] if part not in own]
            return any(names_another_signal(part) or part.endswith(")") for part in parents)

        names = sorted((name for name in variables if not is_of_another(name)), key=distance)
        self._variables = [(name, variables[name]) for name in names if name != signal]

    def numbers(
        self, is_wanted: Callable[[str], object], sizes: Sequence[int]
    ) -> np.ndarray | None:
        for name, value in self._variables:
            if (
                isinstance(value, np.ndarray)
                and value.size in sizes
                and is_wanted(_leaf(name).lower())
            ):
                return value.ravel().astype(np.float64)
        return None

    def strings(self, is_wanted: Callable[[str], object], sizes: Sequence[int]) -> list[str]:
        for name, value in self._variables:
            if isinstance(value, list) and len(value) in sizes and is_wanted(_leaf(name).lower()):
                return [text.strip() for text in value]
        return []

    def scalar_text(self, key: str) -> str:
        number = self.numbers(key.__eq__, [1])
        if number is not None and np.isfinite(number[0]):
            return f"{number[0]:g}"
        return "".join(self.strings(key.__eq__, [1]))

    def rate(self) -> float | None:
        stated = self.numbers(names_the_rate, [1])
        if stated is not None and stated[0] > 0:
            return float(stated[0])
        # AcqKnowledge exports the interval between samples, and Spike2 too.
        interval = self.numbers(("isi", "dt", "interval").__contains__, [1])
        unit_s = seconds_per("".join(self.strings("isi_units".__eq__, [1]))) or 1.0
        if interval is not None and 1e-6 < interval[0] * unit_s <= 1 / limits.MIN_RATE_HZ:
            return float(f"{1 / (interval[0] * unit_s):.9g}")
        return None

    def times(self, length: int) -> tuple[Column, np.ndarray] | None:
        for name, value in self._variables:
            if isinstance(value, np.ndarray) and value.size == length and _is_time(name):
                return Column("time", parse_column(_leaf(name)).unit, name), value.ravel()
        return None


def _columns(sources: Sequence[str], count: int, beside: _Neighbours) -> list[Column]:
    names = beside.strings(_LEAD_NAMES.fullmatch, [count])
    if len(sources) == count and not (names and names_a_lead(names[0])):
        own = [parse_column(_leaf(name)) for name in sources]
        says_what = names_a_lead(own[0].name) or names_another_signal(own[0].name)
        names = [c.original if says_what else c.unit for c in own]
    units = beside.strings(_UNITS.fullmatch, [count, 1]) or [parse_column(_leaf(sources[0])).unit]
    units = units * (count // len(units))
    return list(map(parse_column, names or [""] * count, units))


def _scaled(rows: list[np.ndarray], beside: _Neighbours) -> list[np.ndarray]:
    """Stored counts become values where a WFDB-style gain stands beside them."""
    sizes = [len(rows), 1]
    gain = beside.numbers(("gain", "adc_gain").__contains__, sizes)
    zero = beside.numbers(("baseline", "adczero").__contains__, sizes)
    if gain is None or zero is None or not (np.abs(gain) > 1e-20).all():
        return rows
    with np.errstate(invalid="ignore"):
        if any((row % 1 > 0).any() for row in rows):
            return rows
        scales = zip(rows, np.resize(gain, len(rows)), np.resize(zero, len(rows)), strict=True)
        return [(row - offset) / steps for row, steps, offset in scales]
