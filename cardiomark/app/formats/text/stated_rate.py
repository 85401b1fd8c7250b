"""Finds the sampling rate in the notes above a table, among heart rates, intervals and filters."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import names_a_lead, names_another_signal
from cardiomark.app.recording.units import seconds_per

_NUMBER = (
    r"(?:\d{1,2}[ '’]\d{3}(?:[.,]\d{1,12})?(?!\d)|\d{1,2}[.,]\d{3}[.,]\d{1,12}"
    r"|\d{1,9}(?:[.,]\d{1,20})?|\.\d{1,20})(?:e[-+]?\d{1,2})?"
)
_HERTZ = (
    r"k?(?:hz|hert?z|herzios?|гц|герц|sps\b|(?:samples?|sa?) ?(?:/|per) ?s|1/s|/s|赫|ヘルツ|헤르츠)"
    r"|кгц"
)
_RATE_KEY = (
    r"sampl\w*?[ _.-]?(?:rate|freq)|samples?[ _]?(?:per|/)[ _]?s|(?<![a-z])(?:fs|f_s|srate|sfreq)"
    r"(?![a-z])|abtast(?:rate|freq)|messrate|[ée]chantillonnage|muestreo|campionamento|amostragem"
    r"|bemonstering|próbkowani|дискретиз|采样频?率|取樣率"
    r"|サンプリング(?:周波数|レート)|サンプルレート"
)
_INTERVAL_KEY = (
    r"sampl\w*?[ _.-]?(?:interval|period|time)|abtast(?:intervall|zeit|periode)|time[ _]?step"
    r"|delta[ _]?[tx]\b|采样间隔|サンプリング(?:間隔|周期)"
    r"|^\W*(?:interval|period|dt)(?=\s*[:=,(\[\t])"
)
# These also mean other things, so the number must follow at once and have the right unit.
_LOOSE_KEY = r"^\W*(?:sr(?=\s*[:=])|sampling|sampled(?: at)?)(?=[\s:=,;\"']*\d)"
_STATEMENT = re.compile(
    rf"(?:(?P<interval>{_INTERVAL_KEY})|{_RATE_KEY}|{_LOOSE_KEY})(?P<tail>[^\d:=,;\t]{{0,30}}?)"
    rf"(?P<mark>[\s:=,;\"'~≈\[(]*)(?P<number>{_NUMBER})[\s,;\"']*(?P<unit>{_HERTZ}|[^\W\d]*%?)"
)
_FREQUENCY = re.compile(rf"(?<![\d.,-])({_NUMBER})\s*({_HERTZ})")
_BARE_FREQUENCY = re.compile(rf"\W*(?:freq(?:uency)?|hz)[\s:=,;]+({_NUMBER})()\W*")
_OTHER_UNIT = re.compile(r"bpm|bits?|[mµμu]?v|%|beats|min|mm|samples|points")
_NOT_THE_RATE = re.compile(
    r"filt|notch|pass|mains|band|netz|cut|line freq|power|stim|(?<![a-z])(?:[hl]pf?|[hl]f)(?![a-z])"
    r"|фильтр|фільтр"
)
_LONGEST_INTERVAL_S = 1 / limits.MIN_RATE_HZ
_LOWEST_ECG_HZ = 40.0


@dataclass(frozen=True)
class StatedRate:
    """What the notes say of the rate."""

    fs: float | None = None
    is_guess: bool = False
    """It is only a frequency that the notes mention."""
    remark: str = ""
    """Set if the notes disagree with each other."""


def find_stated_rate(notes: Sequence[str], headings: Sequence[str] = ()) -> StatedRate:
    """Weigh every statement: the ECG's own comes first, and another signal's does not count."""
    notes = [re.sub(r"[^\S\t]+", " ", note[:2000].lower()).strip() for note in notes]
    found = sorted(
        (pair for note in notes for pair in _statements(note)),
        key=lambda pair: (not pair[1], pair[0] < _LOWEST_ECG_HZ),
    )
    if found:
        fs, is_of_ecg = found[0]
        rivals = [rate for rate, own in found if own == is_of_ecg and abs(rate / fs - 1) > 0.01]
        remark = "The heading states both {:g} Hz and {:g} Hz; the first was used (--override-fs)."
        return StatedRate(fs, remark=remark.format(fs, rivals[0]) if rivals else "")
    for note in (*notes, *(heading.lower() for heading in headings)):
        match = _FREQUENCY.search(note) or _BARE_FREQUENCY.fullmatch(note)
        if match and not _NOT_THE_RATE.search(note) and (fs := hertz(*match.groups())) > 60:
            return StatedRate(fs, is_guess=True)
    return StatedRate()


def names_the_rate(name: str) -> bool:
    """Whether a column or variable of this name holds the sampling rate."""
    pattern = rf"(?:e[ck]g[ _]?)?(?:(?:{_RATE_KEY})\w*|sr|freq(?:uency)?|hz)(?:[ _]e[ck]g)?"
    return bool(re.fullmatch(pattern, name.strip().lower()))


def _statements(note: str) -> Iterator[tuple[float, bool]]:
    """Each rate that a note states, and whether it is said to be the ECG's."""
    end = 0
    for match in _STATEMENT.finditer(note):
        subject = re.split(r"[,;\t]", note[end : match.start()])[-1] + " " + match["tail"]
        end = match.end()
        if names_another_signal(subject) and not names_a_lead(subject):
            continue
        number, unit = match["number"], match["unit"]
        in_key = re.search(r"[(\[_ ](\w+)[)\]]?\s*$", match["tail"])
        if in_key and not (seconds_per(unit) or re.fullmatch(_HERTZ, unit)):
            unit = in_key[1] if seconds_per(in_key[1]) or in_key[1] == "khz" else unit
        if match["mark"].strip() == "," and not unit and re.match(r"\d{2,},", number):
            number = number.partition(",")[0]  # One cell for each column, and no decimal comma.
        if unit_s := seconds_per(unit) or (1.0 if match["interval"] and not unit else None):
            interval_s = _plain_number(number) * unit_s
            if 0 < interval_s <= _LONGEST_INTERVAL_S:
                yield _rate_of_interval(interval_s), bool(re.search("e[ck]g", subject))
        elif (fs := hertz(number, unit)) > 0 and (
            re.fullmatch(_HERTZ, unit) or not (match["interval"] or _OTHER_UNIT.fullmatch(unit))
        ):
            yield fs, bool(re.search("e[ck]g", subject))


def _rate_of_interval(interval_s: float) -> float:
    """An interval is printed with few digits: 0.002778 s stands for 360 Hz."""
    fs = 1 / interval_s
    return float(round(fs)) if abs(round(fs) / fs - 1) < 3e-4 else fs


def _plain_number(text: str) -> float:
    marks = re.findall(r"[.,]", text)
    text = text.replace(marks[0], "", 1) if len(marks) > 1 else text
    return float(re.sub(r"[ '’]", "", text).replace(",", "."))


def hertz(number: str, unit: str = "") -> float:
    """A rate as written. No ECG is sampled at 1.024 Hz, so that is a thousand and more."""
    value = _plain_number(number)
    grouped = re.fullmatch(r"[1-9]\d?[.,]\d{3}", number) and value < _LOWEST_ECG_HZ
    return round(value * 1000, 9) if grouped or re.match("k(?:h|s)|кгц", unit) else value
