"""Writes a small file of each format that needs a library, for checking an installation.

Libraries are imported only when their format is met, so a missing one shows no sooner.
"""

import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
import soundfile
from scipy.io import savemat

ROOT = Path(__file__).resolve().parents[1]


def write_samples(folder: Path) -> Iterator[Path]:
    """Each file holds at least one ECG lead, and states its rate and unit."""
    sys.path.insert(0, str(ROOT))
    builders = import_module("tests.formats.builders")
    values, times = builders.steps(), np.arange(600) / 250
    yield builders.write_dicom(folder / "pydicom.dcm", [builders.dicom_group(values)])
    yield builders.write_philips(folder / "sierraecg.xml", builders.steps(600, 12))
    yield builders.write_biopac(folder / "bioread.acq", values[0])
    yield builders.write_xdf(folder / "pyxdf.xdf", ("Belt", "ECG", 250, times, 5 * values))
    yield builders.write_opensignals_hdf5(folder / "h5py.h5", values)
    rows = [["t (s)", "II (mV)"], *np.c_[times, values[0] / 200].tolist()]
    yield builders.write_workbook(folder / "calamine.xlsx", ECG=rows)
    savemat(folder / "scipy.mat", {"ecg": values / 200, "fs": 250, "units": "mV"})
    np.savez(folder / "numpy.npz", ecg=values / 200, fs=250, units="mV")
    yield from (folder / "scipy.mat", folder / "numpy.npz")
    soundfile.write(folder / "soundfile.dat", values[0].astype(np.int16), 250, format="FLAC")
    (folder / "wfdb.dat").write_bytes(bytes(800))
    for name, code in (("soundfile", 516), ("wfdb", 310)):
        (folder / f"{name}.hea").write_text(f"{name} 1 250 600\n{name}.dat {code} 200\n")
        yield folder / f"{name}.hea"
