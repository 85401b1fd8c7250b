"""Reads an exported record back with the wfdb package, as other people's programs will."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cardiomark.app.formats.export.errors import ExportError
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

_WINDOWS = 8
_WINDOW_SAMPLES = 10_000


def check_read_back(header: Path, recording: Recording, marks: Annotations) -> None:
    """Raise `ExportError` unless wfdb finds the same rate, length, beats and samples.

    The samples of a long recording are compared in eight windows. Importing wfdb takes a second
    or two, which is why this runs only when asked for.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"wfdb\b")
        try:
            faults = list(_differences(str(header.absolute().with_suffix("")), recording, marks))
        except (ValueError, LookupError, TypeError) as error:
            faults = [f"it is refused ({error})"]
    if faults:
        raise ExportError(
            f"{header.name} does not read back with the wfdb package: {'; '.join(faults)}. "
            "Export HDF5 instead, and please report this"
        )


def _differences(record: str, recording: Recording, marks: Annotations) -> Iterator[str]:
    import wfdb

    header, channels = wfdb.rdheader(record), range(len(recording.channels))
    shape = (header.sig_len, header.n_sig)
    if shape != (recording.length, len(channels)) or not np.isclose(header.fs, recording.fs):
        yield "its rate or its size differs"
        return
    width = min(_WINDOW_SAMPLES, recording.length)
    one_step = 1 / np.abs(header.adc_gain)[:, None]
    for start in np.unique(np.linspace(0, recording.length - width, _WINDOWS).astype(int)).tolist():
        found = wfdb.rdrecord(record, start, start + width).p_signal.T
        wanted = recording.read(start, start + width, channels)
        if not np.isclose(found, wanted, rtol=0, atol=0.6 * one_step, equal_nan=True).all():
            yield f"the samples differ after {start / recording.fs:.0f} s"
            break
    for extension, beats in (("qrs", marks.beats.rows), ("fqrs", marks.fetal.rows)):
        if len(beats):
            read = wfdb.rdann(record, extension)
            present = set(zip(read.sample.tolist(), read.symbol, strict=True))
            if missing := set(beats[["sample", "symbol"]].tolist()) - present:
                yield f"{len(missing)} beats of .{extension} are missing or differ"
