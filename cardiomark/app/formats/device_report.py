"""Gathers a cart's own measurements and statements, whichever way it marks a missing one."""

import math
from collections.abc import Iterable, Mapping

from cardiomark.app.recording.model import DeviceReport

# Carts write 0, -1, 29999, -32768 or a word for what they could not measure.
_POSSIBLE = {
    "mean_hr_bpm": (10, 400),
    "p_ms": (20, 300),
    "pr_ms": (20, 900),
    "qrs_ms": (20, 400),
    "qt_ms": (100, 1200),
    "qtc_ms": (100, 1200),
    **dict.fromkeys(("p_deg", "qrs_deg", "t_deg"), (-360, 360)),
}
_MAX_STATEMENTS = 100
_MAX_STATEMENT_LENGTH = 500


def device_report(
    values: Mapping[str, str | float], statements: Iterable[str] = ()
) -> DeviceReport:
    """Keep the values that are possible. `rr_ms` stands in for a missing heart rate."""
    numbers = {key: _number(value) for key, value in values.items()}
    if not numbers.get("mean_hr_bpm", 0) > 0 and 1 < numbers.get("rr_ms", 0) < 20_000:
        numbers["mean_hr_bpm"] = float(round(60_000 / numbers["rr_ms"]))
    measurements = {
        key: 180 - (180 - numbers[key]) % 360 if key.endswith("_deg") else numbers[key]
        for key, (low, high) in _POSSIBLE.items()
        if low <= numbers.get(key, math.nan) <= high
    }
    lines = (" ".join(text.split())[:_MAX_STATEMENT_LENGTH] for text in statements)
    return DeviceReport(measurements, tuple(dict.fromkeys(filter(None, lines)))[:_MAX_STATEMENTS])


def _number(value: str | float) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan
