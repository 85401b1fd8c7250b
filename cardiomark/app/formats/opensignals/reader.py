"""Reads OpenSignals HDF5 files, which have a group of raw channels for each device."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cardiomark.app.formats.choosing import choose_signal
from cardiomark.app.formats.hdf5.foreign import HDF5_DAMAGE, own_datasets
from cardiomark.app.formats.text.devices import opensignals_headings
from cardiomark.app.formats.text.table import build_recording, table_of_arrays
from cardiomark.app.recording import limits
from cardiomark.app.recording.model import ReadOptions, Recording, RecordingError

_CHANNEL = re.compile(r"([^/]+)/raw/channel_(\d{1,3})")


def read_opensignals(path: Path, options: ReadOptions) -> Recording | None:
    """Read one device's channels into memory. None if the file is another kind of HDF5."""
    import h5py

    with path.open("rb") as raw:
        try:
            file = h5py.File(raw)
        except HDF5_DAMAGE:
            return None  # The reader of Cardiomark's own HDF5 reports it.
        try:
            with file:
                return None if "format" in file.attrs else _read(file, path, options)
        except HDF5_DAMAGE as error:
            raise RecordingError("the HDF5 file is damaged; copy or export it again") from error


def _read(file: Any, path: Path, options: ReadOptions) -> Recording | None:
    datasets = own_datasets(file)
    devices: dict[str, dict[int, Any]] = {}
    for name, dataset in datasets.items():
        if (match := _CHANNEL.fullmatch(name)) and "sampling rate" in file[match[1]].attrs:
            devices.setdefault(match[1], {})[int(match[2])] = dataset
    if not devices:
        return None
    has_ecg = {
        name: any(_sensor(dataset).upper().startswith("ECG") for dataset in found.values())
        for name, found in devices.items()
    }
    choice = choose_signal(has_ecg, options, ask=True)
    channels = dict(sorted(devices[choice.name].items()))
    counter = datasets.get(f"{choice.name}/raw/nSeq")
    stored = [*([] if counter is None else [counter]), *channels.values()]
    limits.check_values(sum(dataset.size for dataset in stored))
    device = {key: _plain(value) for key, value in file[choice.name].attrs.items()}
    labels = [str(_plain(d.attrs.get("label", f"CH{number}"))) for number, d in channels.items()]
    device["column"] = labels if counter is None else ["nSeq", *labels]
    device["sensor"] = list(map(_sensor, channels.values()))
    headings = opensignals_headings([device], "OpenSignals HDF5")
    arrays = [dataset[()].ravel() for dataset in stored]
    if len(set(map(len, arrays))) > 1:
        raise ValueError("the channels differ in length")
    return build_recording(path, table_of_arrays(headings, arrays, options), options, choice)


def _sensor(dataset: Any) -> str:
    return str(_plain(dataset.attrs.get("sensor", "RAW")))


def _plain(attribute: Any) -> Any:
    """An attribute as the JSON header of the text format would hold it."""
    value = np.asarray(attribute).tolist()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
