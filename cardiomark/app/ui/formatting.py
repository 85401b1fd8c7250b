"""Times and figures as the window shows them."""

import math
import re
from datetime import datetime

ABSENT = "–"


def elapsed(seconds: float, decimals: int = 0) -> str:
    """0:07, 12:03.250 or 5:12:03."""
    ticks = round(max(seconds, 0) * 10**decimals) if decimals else int(max(seconds, 0) + 1e-6)
    whole, fraction = divmod(ticks, 10**decimals)
    hours, minutes, rest = whole // 3600, whole // 60 % 60, whole % 60
    clock = f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
    return f"{clock}.{fraction:0{decimals}}" if decimals else clock


def duration(seconds: float) -> str:
    """4.2 s, 3 min 10 s or 2 h 5 min."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {rest} s"


def figure(value: float | None, decimals: int = 0, sign: bool = False) -> str:
    """With thousands separators and a true minus sign; a dash for None or NaN."""
    if value is None or not math.isfinite(value):
        return ABSENT
    value = round(float(value), decimals + 1)  # as files hold it, so that the report agrees
    return f"{value:{'+' if sign else ''}z,.{decimals}f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    """1 beat, or 1,204 beats."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def parse_time(text: str, start: datetime | None = None) -> float:
    """Seconds into the recording, from `90`, `1:30`, `1:02:03.5`, or `@14:05` by the clock."""
    cleaned = text.strip().replace(",", ".")
    if not re.fullmatch(r"@?\s*(\d{1,6}:){0,2}\d{1,9}(\.\d*)?", cleaned, re.ASCII):
        raise ValueError(f"“{text}” is not a time; type seconds, m:ss or h:mm:ss")
    parts = [float(part) for part in cleaned.lstrip("@ ").split(":")]
    if not cleaned.startswith("@"):
        return sum(part * 60**power for power, part in enumerate(reversed(parts)))
    if start is None:
        raise ValueError("This recording does not say when it started")
    wanted = sum(part * unit for part, unit in zip(parts, (3600, 60, 1), strict=False))
    return (wanted - (start.hour * 3600 + start.minute * 60 + start.second)) % 86400
