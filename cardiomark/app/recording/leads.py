"""Tells ECG leads from other channels, and names them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cardiomark.app.recording.model import Channel, Recording, RecordingError
from cardiomark.app.recording.units import COUNTS, is_unscaled, millivolts_per

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_SPELLINGS = {
    **{name.upper(): name for name in (*STANDARD_LEADS, "-aVR")},
    **{name: name for name in ("V", "V7", "V8", "V9", "MCL", "MLI", "MLII", "MLIII", "MLF")},
    **{f"V{n}R": f"V{n}R" for n in range(1, 10)},
    **{f"{kind}{n}": f"{kind}{n}" for kind in ("MCL", "MV", "CM", "CC") for n in range(1, 7)},
    **{name: name for name in ("CS5", "CB5", "CH5", "ML5", "VX", "VY", "VZ")},
    **{"DI": "I", "DII": "II", "DIII": "III", "ML2": "MLII", "AVRNEG": "-aVR"},
    **{"A-S": "AS", "E-S": "ES", "A-I": "AI"},
    # The limb leads by their electrodes, positive first.
    **{"LA-RA": "I", "LL-RA": "II", "LL-LA": "III", "L-R": "I", "F-R": "II", "F-L": "III"},
    **{name: name for name in ("RA-LA", "RA-LL", "LA-LL")},
    **{f"D{name.upper()}": name for name in STANDARD_LEADS[3:]},
    **{f"V{n}-{reference}": f"V{n}" for n in range(1, 10) for reference in ("WCT", "CT")},
}
# IEEE 11073 puts a d before a lead that was computed from others. DI is also French for lead I.
_DERIVED_CODE = re.compile(r"(?:MDC_ECG_(?:LEAD|ELEC_POTL)_|(?i:lead|e[ck]g)[ _])?d(I+|a?V\w+)")
_DERIVED_WORD = re.compile(r"\bderived\b", re.IGNORECASE)
# Frank, EASI and Nehb leads, whose letters also name axes and inputs of other sensors.
_AMBIGUOUS = {"X", "Y", "Z", "ES", "AS", "AI", "D", "A", "J", "D1", "D2", "D3", "D4"}
_FILLER = re.compile(
    r"MDC_ECG_(?:LEAD|ELEC_POTL)_|\([^)]*\)|(?<![A-Z])(?:E[CK]G|LEAD|ABLEITUNG|ABL\.|"
    r"EINTHOVEN|GOLDBERGER|WILSON|DERIVED|"
    r"D[EÉ]RIVA(?:TION|CI[OÓ]N|ZIONE|ÇÃO)|AFLEIDING|AVLEDNING|ОТВЕДЕНИЕ|ВІДВЕДЕННЯ)|-REF$"
)
_ECG_WORD = re.compile(
    r"e[ck]g|einthoven|goldberger|[эе]кг|心[电電]|ele[ck]tro[ck]ardio"
    r"|^(?:abdomen|thorax|direct)_\d+$|^(?:mod\.?)?v\d\b"
)
_ABOUT_THE_ECG = re.compile(
    r"(?<![a-z])(?:hr|rr|bpm|rate|quality|status|time|timestamp|peaks?|marker|annotations?|resp\w*"
    r"|edr|off|flags?|events?|labels?|phase|onsets|offsets|index|id)(?![a-z])"
)
_GENERIC = re.compile(
    r"(?:record .*, |exg[ _]?)?"
    r"(?:|ch|chan|channel|kanal|canal|канал|col|column|sig|signal|сигнал|lead"
    r"|ableitung|val|values?|wert|valeur|valor|voltage|spannung|amplitude|amp|data|samples?|raw"
    r"|adc|trace|wave|waveform|unknown|[mµμu]v|(?:milli|micro)?volts?)[ _.#-]*(?:\d+(?:, .*)?)?"
)
_ANOTHER_SIGNAL = re.compile(
    r"pleth|ppg|puls|resp|breath|atmung|press|druck|spo2|sao2|temp|accel|flow|sound|audio"
    r"|(?<![a-z])(?:e[emo]g|eda|gsr|pcg|acc|abp|bp|art|pap|cvp|icp|co2|hr|rr|ibi|bpm)(?![a-z])"
)
_CODED_LEADS = {
    **dict(enumerate(("I", "II", *(f"V{n}" for n in range(1, 8))), start=1)),
    **dict(enumerate((*(f"V{n}R" for n in range(2, 8)), "X", "Y", "Z", "CC5", "CM5"), start=10)),
    **dict(enumerate(("dI", "dII", *(f"dV{n}" for n in range(1, 8))), start=31)),
    **dict(enumerate(("III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9", "V8R", "V9R"), start=61)),
    **{70: "D", 71: "A", 72: "J", 87: "V", 91: "MCL", 131: "ES", 132: "AS", 133: "AI"},
    **{91 + n: f"MCL{n}" for n in range(1, 7)},
    **dict(enumerate(("dIII", "daVR", "daVL", "daVF"), start=111)),
}
_MAX_OTHER_CHANNELS = 12
_PREFERRED = ("II", "MLII")
_PROBES = 9
_PROBE_S = 2.0


def _lead_key(name: str) -> str:
    return re.sub(r"[\s_:,.]", "", _FILLER.sub("", name.upper()))


def normalise_name(name: str) -> str:
    """Spell a known lead the standard way (`Lead II`, `ii`: II); leave any other name as it is."""
    derived = _DERIVED_CODE.fullmatch(name.strip())
    if derived and derived[1].upper() in _SPELLINGS:
        return _SPELLINGS[derived[1].upper()]
    key = _lead_key(name).replace("–", "-").replace("−", "-")
    for candidate in (key, key.strip("-")):
        if candidate in _SPELLINGS:
            return _SPELLINGS[candidate]
    for bracketed in re.findall(r"\(([^()]*)\)", name):
        if _lead_key(bracketed) in _SPELLINGS.keys() - {"V"}:
            return _SPELLINGS[_lead_key(bracketed)]
    return key if key in _AMBIGUOUS else " ".join(name.split())


def names_a_lead(name: str) -> bool:
    """Whether the name itself says that the channel is an ECG."""
    lowered = name.strip().lower()
    if normalise_name(name) in _SPELLINGS.values() and normalise_name(name) not in _AMBIGUOUS:
        return True
    return bool(_ECG_WORD.search(lowered)) and not _ABOUT_THE_ECG.search(lowered)


def names_another_signal(name: str) -> bool:
    """Whether the name says that the channel is a pressure, a pulse, an EEG or the like."""
    return bool(_ANOTHER_SIGNAL.search(name.lower()))


def find_leads(names: Sequence[str], units: Sequence[str]) -> list[bool]:
    """Say which channels are ECG leads.

    A name that says nothing counts if its unit is a voltage, or if no other channel names a lead.
    Among the many electrodes of a sleep or EEG study it does not count.
    """
    voltage = [millivolts_per(unit) is not None for unit in units]
    possible = [volts or is_unscaled(unit) for volts, unit in zip(voltage, units, strict=True)]
    named = [ok and names_a_lead(name) for ok, name in zip(possible, names, strict=True)]
    vague = [is_generic_name(name) for name in names]
    others = len(names) - sum(named) - sum(vague)
    if others > _MAX_OTHER_CHANNELS:
        return named
    alone = not any(named)
    return [
        sure or (ok and unnamed and (volts or alone))
        for sure, ok, unnamed, volts in zip(named, possible, vague, voltage, strict=True)
    ]


def is_generic_name(name: str) -> bool:
    """Whether a name, such as `Channel 2` or `value`, says nothing of what the signal is."""
    return normalise_name(name) in _AMBIGUOUS or bool(_GENERIC.fullmatch(name.strip().lower()))


def make_channel(
    index: int, name: str, unit: str, is_ecg: bool, gain: float | None = None, baseline: float = 0
) -> Channel:
    """Describe a signal stored as `value * gain + baseline`; a lead's gain becomes steps per mV."""
    channel = Channel(
        name=(normalise_name(name) if is_ecg else " ".join(name.split()))
        or f"{'ECG' if is_ecg else 'Channel '}{index + 1}",
        original_name=name,
        unit=unit.strip() or COUNTS,
        is_ecg=False,
        calibrated=not is_unscaled(unit),
        derived=is_ecg and bool(_DERIVED_CODE.fullmatch(name) or _DERIVED_WORD.search(name)),
        gain=gain,
        baseline=float(baseline),
    )
    return as_lead(channel) if is_ecg else channel


def as_lead(channel: Channel) -> Channel:
    """The channel as an ECG lead: in mV if its unit is a voltage, and otherwise uncalibrated."""
    millivolts = millivolts_per(channel.unit)
    if millivolts is None:
        return replace(channel, is_ecg=True, calibrated=False)
    gain = None if channel.gain is None else channel.gain * (1 / millivolts)
    file_unit = channel.file_unit if millivolts == 1 else channel.unit
    return replace(channel, is_ecg=True, unit="mV", gain=gain, file_unit=file_unit)


def coded_lead_name(code: int) -> str:
    """The name of a lead by its number in SCP-ECG and IEEE 11073; "" for an unknown number."""
    return _CODED_LEADS.get(code, "")


def reference_lead(recording: Recording) -> int:
    """The channel on which beats are placed: II or MLII if usable, else the first usable lead.

    A lead is usable if it is neither missing nor flat in most of a few short, evenly spread
    probes. If none is, the one that passes the most probes is taken.
    """
    leads = sorted(recording.leads, key=lambda i: recording.channels[i].name not in _PREFERRED)
    if not leads:
        raise RecordingError(
            f"{recording.name}: no channel is recognisable as an ECG lead; "
            "choose the leads in the window or with --leads"
        )
    width = min(max(round(_PROBE_S * recording.fs), 2), recording.length)
    passed = np.zeros(len(leads), dtype=int)
    for start in np.linspace(0, recording.length - width, _PROBES).astype(int).tolist():
        probe = recording.read(start, start + width, leads)
        varies = np.fmax.reduce(probe, axis=1) > np.fmin.reduce(probe, axis=1)
        passed += varies & (np.isfinite(probe).mean(axis=1) > 0.5)
    return leads[int(np.argmax(np.minimum(passed, _PROBES // 2 + 1)))]
