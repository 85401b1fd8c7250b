"""Builds the standalone application in dist/cardiomark, and checks that it works."""

import os
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import PyInstaller.__main__
from check_install import check_main_job
from notices import write_notices

from cardiomark.app.formats.registry import FORMATS

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
RESOURCES = ROOT / "cardiomark" / "resources"
WORK, FOLDER = ROOT / "build", ROOT / "dist" / "cardiomark"

_READERS = "cardiomark.app.formats"
# Optional imports of the libraries. Readline is also under the GPL.
_LEFT_OUT = (
    *("readline", "tkinter", "IPython", "pytest", "mypy", "setuptools", "torch", "sklearn"),
    *("distributed", "dask", "numba", "PySide6.QtNetwork", "openpyxl", "pyedflib"),
    # The wfdb package is used on local files alone, and needs these only to download.
    *("requests", "aiohttp"),
)


def _data_files() -> list[tuple[Path, Path]]:
    own = [path for path in RESOURCES.rglob("*") if path.is_file()]
    demo = Path("pydicom", "data", "test_files")
    pydicom_root = Path(str(files("pydicom"))).parent
    return [
        *((path, path.parent.relative_to(ROOT)) for path in own),
        (pydicom_root / demo / "waveform_ecg.dcm", demo),
    ]


def _reader_folders() -> list[str]:
    """The registry imports readers by name, which PyInstaller cannot follow."""
    return sorted({found.name for found in FORMATS if not found.refusal})


def build() -> Path:
    """Run PyInstaller, add the licences, and return the program."""
    PyInstaller.__main__.run(
        [
            str(ROOT / "main.py"),
            *("--name=cardiomark", "--noconfirm", "--log-level=WARN"),
            *(f"--distpath={FOLDER.parent}", f"--workpath={WORK}", f"--specpath={WORK}"),
            # Linux takes the icon from the desktop entry.
            *([] if sys.platform == "linux" else [f"--icon={RESOURCES / 'icon.png'}"]),
            *(f"--add-data={path}{os.pathsep}{place}" for path, place in _data_files()),
            *(f"--exclude-module={name}" for name in _LEFT_OUT),
            *(f"--hidden-import={_READERS}.{name}.reader" for name in _reader_folders()),
            "--hidden-import=matplotlib.backends.backend_pdf",
            "--hidden-import=matplotlib.backends.backend_agg",
        ]
    )
    shutil.copy(ROOT / "LICENSE", FOLDER)
    write_notices(WORK / "cardiomark", FOLDER / "THIRD-PARTY-NOTICES.txt")
    if sys.platform == "linux":
        shutil.copy(RESOURCES / "icon.svg", FOLDER / "cardiomark.svg")
        for name in ("cardiomark.desktop", "install.sh"):
            shutil.copy(HERE / name, FOLDER)
    return FOLDER / ("cardiomark.exe" if sys.platform == "win32" else "cardiomark")


if __name__ == "__main__":
    program = build()
    check_main_job(program)
    print(f"Built and checked {program}")
