"""Reads Philips (Sierra) ECG XML, versions 1.03 and 1.04."""

from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from sierraecg.lzw import LzwDecoder

from cardiomark.app.formats.device_report import device_report
from cardiomark.app.formats.traces import Trace, assemble
from cardiomark.app.formats.windows import truncation_warning
from cardiomark.app.formats.xml.values import (
    attribute_at,
    from_base64,
    integers,
    moment,
    number,
    text_at,
)
from cardiomark.app.recording import limits
from cardiomark.app.recording.leads import STANDARD_LEADS, normalise_name
from cardiomark.app.recording.model import DeviceReport, ReadOptions, Recording, RecordingError

_MAX_VALUES = 5_000_000
"""Decompression is slow, and a resting ECG has under 200,000."""
# As versions 1.04 and 1.03 name them.
_MEASUREMENTS = {
    **{"mean_hr_bpm": ("heartrate",), "p_ms": ("pdur",), "pr_ms": ("print", "meanprint")},
    **{"qrs_ms": ("qrsdur", "meanqrsdur"), "qt_ms": ("qtint", "meanqtint")},
    **{"qtc_ms": ("qtcb", "meanqtc"), "p_deg": ("pfrontaxis",), "qrs_deg": ("qrsfrontaxis",)},
    "t_deg": ("tfrontaxis",),
}
_CHUNK_HEADER_BYTES = 8
_DELTA_BIAS = 64


def read_philips(root: Element, path: Path, options: ReadOptions) -> Recording:
    """Open the rhythm strip, with the cart's measurements and statements."""
    waveforms = root.find(".//parsedwaveforms")
    if waveforms is None or not (waveforms.text or "").strip():
        raise RecordingError("this Philips file holds no waveform; export it with its waveforms")

    def setting(attribute: str, *tags: str) -> str:
        """Version 1.04 describes the stored waveforms; 1.03 only the acquisition."""
        stated = (text_at(root, f"dataacquisition/signalcharacteristics/{tag}") for tag in tags)
        return waveforms.get(attribute, "").strip() or next(filter(None, stated), "")

    fs = number(setting("samplespersecond", "samplingrate"), "the sampling rate")
    step_uv = number(setting("resolution", "resolution", "signalresolution"), "the resolution")
    length = round(number(setting("durationperchannel"), "the duration") * fs / 1000)
    count = int(number(setting("numberofleads", "numberchannelsallocated"), "the number of leads"))
    limits.check_size(fs, length, count)
    if length * count > _MAX_VALUES:
        raise RecordingError(f"the file states over {_MAX_VALUES:,} values, the limit for Philips")
    names = setting("leadlabels").split()
    if not names and setting("", "acquisitiontype") in ("STD-12", "10-WIRE", "MIDA", "STD-15"):
        names = list(STANDARD_LEADS)
    names = [*names, *[""] * count][:count]
    if setting("signalsigned", "signalsigned").lower() == "false":
        raise RecordingError("unsigned Philips samples cannot be read; export them as signed")
    leads = _decode(waveforms, names, length)
    notes = []
    if leads.shape[1] < length:
        notes.append(truncation_warning("The waveform", leads.shape[1] / fs, length / fs))
    taken = " ".join(attribute_at(root, "dataacquisition", part) for part in ("date", "time"))
    return assemble(
        path,
        "Philips XML",
        fs,
        [Trace(name, lead, step_uv, "uV") for name, lead in zip(names, leads, strict=True)],
        options,
        start_time=moment(taken, "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M"),
        patient=_patient(root),
        warnings=notes,
        device=_report(root),
    )


def _report(root: Element) -> DeviceReport:
    values = {
        key: next(filter(None, (text_at(root, f".//interpretation/*/{tag}") for tag in tags)), "")
        for key, tags in _MEASUREMENTS.items()
    }
    paths = ("interpretation[1]/statement/leftstatement", "interpretation[1]/severity")
    lines = [element.text or "" for path in paths for element in root.findall(f".//{path}")]
    return device_report(values, lines)


def _decode(waveforms: Element, names: list[str], length: int) -> np.ndarray:
    text, encoding = waveforms.text or "", waveforms.get("dataencoding", "Base64")
    flag = waveforms.get("compressflag", "").lower()
    method = (waveforms.get("compression") or waveforms.get("compressmethod") or "").upper()
    compressed = flag == "true" or (not flag and method not in ("", "UNCOMPRESSED", "NONE"))
    if encoding not in ("Base64", "Plain") or (compressed and method not in ("", "XLI")):
        raise RecordingError(
            f"Philips waveforms stored as {encoding[:20]}, {method[:20]} cannot be read; "
            "export them uncompressed or with XLI"
        )
    compressed &= encoding == "Base64"
    if compressed:
        leads = _decompress(from_base64(text, "the samples"), len(names), length)
    else:
        if encoding == "Plain":
            values = integers(text, "the samples")
        else:
            data = from_base64(text, "the samples")
            values = np.frombuffer(data, "<i2", len(data) // 2)
        # Leads follow one another, so with a wrong count there is no telling where each starts.
        if len(values) < len(names) * length or len(values) % length:
            raise ValueError("it does not hold the number of samples that it states")
        leads = values.reshape(-1, length)[: len(names)].astype(np.float64)
    if [normalise_name(name) for name in names[:6]] == list(STANDARD_LEADS[:6]):
        one, two, three = leads[:3]
        # Converters differ on whether uncompressed limb leads stay residuals; Einthoven decides.
        if compressed or np.abs(three).sum() < np.abs(two - one - three).sum():
            _restore_limb_leads(leads)
    return leads


def _decompress(data: bytes, count: int, length: int) -> np.ndarray:
    """XLI: for each lead, LZW over the high and then the low bytes of second differences.

    The library's own loop is not used, since a damaged chunk size can make it run for ever.
    """
    leads: list[np.ndarray] = []
    position = 0
    for _ in range(count):
        header = data[position : position + _CHUNK_HEADER_BYTES]
        size = int.from_bytes(header[:4], "little")
        position += _CHUNK_HEADER_BYTES + size
        first = int.from_bytes(header[6:], "little", signed=True)
        lead = _expand(data[position - size : position], first, 2 * length)
        if position > len(data) or not len(lead) or (leads and len(lead) != len(leads[0])):
            raise ValueError(f"the compressed samples of lead {len(leads) + 1} are incomplete")
        leads.append(lead)
    return np.array(leads, dtype=np.float64)


def _expand(chunk: bytes, first: int, max_samples: int) -> np.ndarray:
    """One lead's samples, or none if the chunk is damaged."""
    try:
        unpacked = bytes(islice(iter(LzwDecoder(chunk, bits=10).read, -1), 2 * max_samples))
    except IndexError:
        unpacked = b""
    if not 6 <= len(unpacked) < 2 * max_samples:
        return np.empty(0)
    high, low = np.frombuffer(unpacked + bytes(len(unpacked) % 2), np.uint8).reshape(2, -1)
    codes = high.view(np.int8).astype(np.int64) * 256 + low
    slopes = np.cumsum(np.r_[codes[1] - codes[0], -first, _DELTA_BIAS - codes[2:-1]])
    return np.cumsum(np.r_[codes[0], slopes]).astype(np.int16)


def _restore_limb_leads(leads: np.ndarray) -> None:
    """III, aVR, aVL and aVF are stored as their differences from what I and II predict."""
    one, two = leads[:2]
    leads[2] = two - one - leads[2]
    leads[3] = -leads[3] - (one + two) // 2
    leads[4] = (one - leads[2]) // 2 - leads[4]
    leads[5] = (two + leads[2]) // 2 - leads[5]


def _patient(root: Element) -> dict[str, str]:
    def field(path: str) -> str:
        return text_at(root, f"patient/generalpatientdata/{path}")

    return {
        "name": f"{field('name/lastname')} {field('name/firstname')}",
        "id": field("patientid"),
        "birth_date": field("age/dateofbirth"),
        "age": field("age/years"),
        "sex": field("sex"),
    }
