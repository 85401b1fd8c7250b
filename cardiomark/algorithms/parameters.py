"""The parameters of detectors and delineators: declaring, parsing and checking them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import Field, field, fields
from numbers import Real
from typing import Any

import numpy as np

Value = float | int | bool | None

_SWITCHES = {"true": True, "on": True, "yes": True, "1": True}
_SWITCHES |= {"false": False, "off": False, "no": False, "0": False}
_AUTOMATIC = ("auto", "automatic", "none")


class ParameterError(ValueError):
    """A method has no such parameter, or cannot take that value."""


def setting(default: Value, label: str, unit: str, low: float, high: float) -> Any:
    """A field of a parameters dataclass. A default of None means that it is set automatically."""
    return field(default=default, metadata={"label": label, "unit": unit, "range": (low, high)})


def parameters_for(kind: type[Any], values: Mapping[str, Value]) -> Any:
    """An instance of a parameters dataclass, from those of the `values` that are its own."""
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})


def describe_parameter(parameter: Field) -> str:
    """Its name, meaning, range and default, for help and error messages."""
    label, unit, (low, high) = (parameter.metadata[key] for key in ("label", "unit", "range"))
    if isinstance(parameter.default, bool):
        return (
            f"{parameter.name} ({label}: true or false, default {str(parameter.default).lower()})"
        )
    default = "auto" if parameter.default is None else f"{parameter.default:g}"
    return f"{parameter.name} ({label}: {f'{low:g} to {high:g} {unit}'.strip()}, default {default})"


def check_parameters(
    given: Mapping[str, object] | Iterable[str], methods: Mapping[str, type[Any] | None]
) -> dict[str, Value]:
    """The given values that differ from their defaults, in their proper types.

    `given` maps names to values or to their text, or lists "NAME=VALUE". `methods` maps the name
    of each method in use to its parameters dataclass. Raises `ParameterError`.
    """
    known = {each.name: each for kind in methods.values() if kind for each in fields(kind)}
    checked: dict[str, Value] = {}
    for name, value in given.items() if isinstance(given, Mapping) else map(_split, given):
        if name not in known:
            choices = "; ".join(map(describe_parameter, known.values()))
            remedy = f"choose from {choices}" if known else "they have none"
            raise ParameterError(f"{name!r} is no parameter of {' or '.join(methods)}; {remedy}")
        if name in checked:
            raise ParameterError(f"the parameter {name} is given twice")
        checked[name] = _checked(known[name], value)
    return {name: value for name, value in checked.items() if value != known[name].default}


def _split(assignment: str) -> tuple[str, str]:
    name, sign, value = assignment.partition("=")
    if not sign:
        raise ParameterError(f"{assignment!r} is not NAME=VALUE, such as beta=0.4")
    return name.strip(), value


def _checked(parameter: Field, value: object) -> Value:
    text = str(value).strip().lower()
    if isinstance(parameter.default, bool):
        if text in _SWITCHES:
            return _SWITCHES[text]
    elif parameter.default is None and text in _AUTOMATIC:
        return None
    else:
        number, (low, high) = _number(value), parameter.metadata["range"]
        whole = isinstance(parameter.default, int)
        if low <= number <= high and (number.is_integer() or not whole):
            return int(number) if whole else number
    raise ParameterError(f"{value!r} is not a value of {describe_parameter(parameter)}")


def _number(value: object) -> float:
    """NaN for anything else, which lies in no range."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, str | Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
