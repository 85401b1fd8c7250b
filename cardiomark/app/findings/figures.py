"""A figure of the summary, and how numbers and times are spelt wherever one is shown."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

ABSENT = "–"
_DAY_S = 86_400


@dataclass(frozen=True)
class Figure:
    """One answer. `key` is its name as data, and ends in its unit."""

    key: str
    label: str
    unit: str
    value: float | None
    withheld: str = ""
    """Why `value` is None."""
    beats: int = 0
    """How many beats it rests on."""
    basis: str = ""
    """Which beats those are, such as "sinus beats with a P wave"."""
    span: tuple[int, int] | None = None
    """The samples at which an extreme was found."""
    confirmed: bool = False
    """A person has reviewed all that it rests on."""
    decimals: int = 0

    @property
    def rounded(self) -> float | None:
        """As every file holds it: counts whole, and the rest to one digit more than is shown."""
        if self.value is None or isinstance(self.value, int):
            return self.value
        return round(float(self.value), self.decimals + 1) + 0.0

    @property
    def text(self) -> str:
        """The value with its unit, or a dash."""
        if (value := self.rounded) is None:
            return ABSENT
        if self.unit == "s" and self.decimals < 2:
            return spell_duration(value)
        if self.unit == "%":
            return spell_percent(self.value or 0.0)
        gap = " " if self.unit not in ("", "°") else ""
        return spell_number(value, gap + self.unit, self.decimals)

    @property
    def explanation(self) -> str:
        """What it rests on, or why it is withheld."""
        if self.value is None:
            return f"Withheld: {self.withheld}"
        return f"From {self.beats:,} {self.basis}" if self.basis else ""


def spell_number(value: float, unit: str = "", decimals: int = 0) -> str:
    """With thousands separated and a true minus sign; a dash for NaN."""
    return f"{value:z,.{decimals}f}{unit}".replace("-", "−") if math.isfinite(value) else ABSENT


def spell_duration(seconds: float) -> str:
    """Such as 4.2 s, 12 min 05 s or 3 h 07 min."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, whole_s = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {whole_s:02} s"
    return f"{minutes // 60} h {minutes % 60:02} min"


def spell_percent(percent: float) -> str:
    """To one decimal, without rounding a small share to none."""
    return "< 0.1 %" if 0 < percent < 0.1 else f"{percent:.1f} %"


@dataclass(frozen=True)
class Clock:
    """Spells samples as the time of day if the start is known, else as the time since the start."""

    fs: float
    length: int
    start_time: datetime | None = None

    @property
    def start_of_day_s(self) -> float:
        """The clock at the first sample; zero if times are counted from the start."""
        if (start := self.start_time) is None:
            return 0.0
        return (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()

    def time(self, sample: float, seconds: bool = True) -> str:
        """Such as 14:02:11, or 14:02 without `seconds`."""
        total_s = int(self.start_of_day_s + sample / self.fs + 1e-6)
        hours = total_s // 3600 % 24 if self.start_time else total_s // 3600
        minutes = f"{hours:02}:{total_s // 60 % 60:02}"
        return f"{minutes}:{total_s % 60:02}" if seconds else minutes

    def day_and_time(self, sample: float, seconds: bool = True) -> str:
        """As `time`, with the day if the recording runs past midnight."""
        if self.start_time is None or self.start_of_day_s + self.length / self.fs <= _DAY_S:
            return self.time(sample, seconds)
        moment = self.start_time + timedelta(seconds=sample / self.fs)
        return f"{moment.day} {moment:%b} {self.time(sample, seconds)}"
