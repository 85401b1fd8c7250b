"""Units of voltage and time, as files spell them."""

import re
import unicodedata

COUNTS = "adu"
UNIT_CHOICES = ("V", "mV", "uV", COUNTS)
"""The units that a user can state."""
UNCALIBRATED = "NU"
"""WFDB's name for a scale with no physical meaning."""

_MILLIVOLTS_BY_PREFIX = {
    "": 1000.0,
    **dict.fromkeys(("m", "milli", "mili", "м", "毫"), 1.0),
    # The last four are what a micro sign becomes in the wrong code page.
    **dict.fromkeys(
        ("u", "μ", "micro", "mikro", "微", "mc", "мк", "âμ", "î1⁄4", "æ", "\ufffd"), 1e-3
    ),
    **dict.fromkeys(("n", "nano"), 1e-6),
}
_VOLTAGE = re.compile(r"(.*?)[ -]?(?:volts?|v|в|伏特?)")
_SECONDS = {
    r"(?:s|secs?|sek|seconds?|sekunden?|secondes?|segundos?|secondi|с|сек|秒)\.?": 1.0,
    r"ms|msecs?|millis|millise[ck]\w*|мс|毫秒": 1e-3,
    r"[uμ]s|[uμ]secs?|micros|mi[ck]rose[ck]\w*|мкс": 1e-6,
    r"ns|nsecs?|nanos|nanose[ck]\w*": 1e-9,
    r"mins?|minutes?|minuten": 60.0,
    r"h|hrs|hours?": 3600.0,
}
_UNSCALED = re.compile(r"|adu|adus|adc|nu|au|a\.u\.?|counts?|lsb|raw|bits?|units?|n/a|none|[?-]+")


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip(" \t()[]'\"").lower()


def millivolts_per(unit: str) -> float | None:
    """How many mV one `unit` is, or None if it is not a voltage."""
    match = _VOLTAGE.fullmatch(_plain(unit))
    return _MILLIVOLTS_BY_PREFIX.get(match[1]) if match else None


def seconds_per(unit: str) -> float | None:
    """How many seconds one `unit` is, or None if it is not a time."""
    plain = _plain(unit)
    return next((s for pattern, s in _SECONDS.items() if re.fullmatch(pattern, plain)), None)


def is_unscaled(unit: str) -> bool:
    """Whether the unit is absent or means raw counts."""
    return _UNSCALED.fullmatch(_plain(unit)) is not None
