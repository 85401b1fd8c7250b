"""Two recordings that need no download."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.formats.dicom.reader import read_dicom
from cardiomark.app.recording.model import Channel, ReadOptions, Recording, array_reader

_AMBULATORY_S = 1800.0
_STEPS_PER_MV = 1000.0


def open_twelve_lead_demo() -> Recording:
    """The real, anonymised resting ECG that pydicom ships."""
    path = Path(str(files("pydicom") / "data" / "test_files" / "waveform_ecg.dcm"))
    name = "demo-12-lead"
    return replace(
        read_dicom(path, ReadOptions()),
        path=Path(name),
        name=name,
        format="Demo (DICOM)",
        comments=("A real, anonymised 12-lead ECG from pydicom's example files.",),
        files=(),
    )


def open_ambulatory_demo() -> Recording:
    """Half an hour of generated signal, with ectopic beats, a pause, fibrillation and noise."""
    ecg = generate_ambulatory(_AMBULATORY_S)
    name = "demo-synthetic-ambulatory"
    return Recording(
        path=Path(name),
        name=name,
        format="Demo (synthetic)",
        fs=ecg.fs,
        length=ecg.signal.shape[1],
        channels=tuple(Channel(lead, lead, gain=_STEPS_PER_MV) for lead in ecg.lead_names),
        reader=array_reader(np.rint(ecg.signal * _STEPS_PER_MV) / _STEPS_PER_MV),
        comments=("A synthetic signal: it was generated, and comes from no patient.",),
    )
