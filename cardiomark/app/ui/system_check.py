"""On Linux, says what to install when Qt cannot start, where Qt itself would only abort."""

import ctypes
import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

from cardiomark.app.errors import CardiomarkError

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libfontconfig1 libdbus-1-3 libglib2.0-0 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-image0 libxcb-render-util0"
)


def explain_missing_library(error: Exception) -> CardiomarkError:
    """An error that names the Debian package for the library that could not be loaded."""
    found = re.search(r"(lib[\w.+-]+?)\.so\.(\d+)", str(error))
    if found is None:
        return CardiomarkError(f"the window cannot start: {error}")
    # Debian names a library's package after the library and its version.
    stem = found[1].lower().replace("glib-2.0", "glib2.0")
    package = f"{stem}{'-' if stem[-1].isdigit() else ''}{found[2]}"
    return CardiomarkError(
        f"the window needs the system library {found[0]}. On Debian or Ubuntu: sudo apt install "
        f"{package} (all that it may need: {DEBIAN_PACKAGES})"
    )


def check_display() -> None:
    """Raise if there is no display, or if Qt's X11 plug-in lacks a library."""
    if not sys.platform.startswith("linux") or os.environ.get("QT_QPA_PLATFORM", "xcb") != "xcb":
        return
    if os.environ.get("WAYLAND_DISPLAY"):
        return
    if not os.environ.get("DISPLAY"):
        raise CardiomarkError(
            "there is no display for the window (DISPLAY is not set); `cardiomark -h` lists the "
            "commands that need none"
        )
    spec = find_spec("PySide6")
    plugin = (
        Path(spec.origin if spec and spec.origin else "").parent / "Qt/plugins/platforms/libqxcb.so"
    )
    try:
        if plugin.exists():
            ctypes.CDLL(str(plugin))
    except OSError as error:
        raise explain_missing_library(error) from error
