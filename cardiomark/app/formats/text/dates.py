"""Reads dates and clock times as people, spreadsheets and devices write them."""

import re
from datetime import date, datetime, time, timedelta

DAY_S = 86_400.0

# How each month begins in English, German, French, Spanish, Italian, Portuguese, Dutch, the
# Nordic languages, Polish, Russian and Ukrainian.
_MONTH_STEMS = (
    "jan|jän|ene|gen|sty|янв|січ",
    "feb|fév|fev|lut|фев|лют",
    "mar|mär|mrz|mrt|maa|мар|бер",
    "apr|avr|abr|kwi|апр|кві",
    "may|mai|mag|mei|maj|мая|май|тра",
    "jun|juin|giu|cze|июн|чер",
    "jul|juil|lug|lip|июл|лип",
    "aug|aoû|aou|ago|sie|авг|сер",
    "sep|set|wrz|сен|вер",
    "oct|okt|ott|out|paź|окт|жов",
    "nov|lis|ноя|лис",
    "dec|dez|déc|dic|des|gru|дек|гру",
)
_MONTH = rf"(?i:{'|'.join(_MONTH_STEMS)})[^\W\d]{{0,8}}\.?"
_WEEKDAY = r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
NAMED_DATE = (
    rf"{_WEEKDAY}(?:\d\d?(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_MONTH},?[-/ ]?(?:de )?"
    r"(?:\d{4}|\d\d(?!:))"
    rf"|{_MONTH}[-/ ] ?\d\d?(?:st|nd|rd|th)?,?[-/ ]\d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?)"
)
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日"
    rf"|{NAMED_DATE}"
)
DATE = re.compile(_DATE)
CLOCK = re.compile(
    rf"(?:(?P<before>{_DATE})(?:,? +(?:at )?|[Tt_:]))?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,4}):"
    r"(?P<seconds>\d\d?(?:[.,]\d+|(?<=:\d\d:\d\d):\d{3}(?!\d))?)"
    r"(?:[ \u202f]?(?P<half>[AaPp]\.?[Mm]\.?))?(?: ?(?:[Zz]|UTC|GMT|(?P<zone>[-+]\d\d:?\d\d)))?"
    rf"(?: +(?P<after>{_DATE}))?"
)


def date_readings(text: str) -> list[date | None]:
    """A text that matches `DATE`, read with its day first and with its month first."""
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        name = re.sub(f"^{_WEEKDAY}", "", text).lower()
        found = (
            n
            for n, stems in enumerate(_MONTH_STEMS, 1)
            if re.search(rf"(?<![^\W\d])(?:{stems})", name)
        )
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        orders = [[year, str(next(found, 0)), day]] * 2
    elif len(numbers) != 3:
        return [None, None]
    elif len(numbers[0]) == 4:
        orders = [numbers] * 2
    else:
        first, second, year = numbers
        orders = [numbers[::-1], numbers[::-1] if "." in text else [year, first, second]]
    return [_valid_date(*order) for order in orders]


def _valid_date(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def seconds_of_day(clock: re.Match[str]) -> float:
    """The time in a match of `CLOCK`, without its date and zone."""
    hour, half = int(clock["hours"] or 0), clock["half"]
    if half:
        hour = hour % 12 + (12 if half[0] in "Pp" else 0)
    seconds = clock["seconds"].replace(",", ".").replace(":", ".")
    return 3600 * hour + 60 * int(clock["minutes"]) + float(seconds)


def find_moment(text: str, *, day_first: bool = False) -> datetime | None:
    """The first date with a time in some text, unless its day and month could be swapped."""
    match = next((m for m in CLOCK.finditer(text[:2000]) if m["before"] or m["after"]), None)
    if match is None or not match["hours"]:
        return None
    readings = date_readings(match["before"] or match["after"])
    days = {day for day in (readings[:1] if day_first else readings) if day and day.year < 9000}
    if len(days) != 1:
        return None
    return datetime.combine(days.pop(), time()) + timedelta(seconds=seconds_of_day(match))
