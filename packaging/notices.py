"""Gathers the licences of all that PyInstaller put in the standalone application."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_COMMON_LICENCES = Path("/usr/share/common-licenses")
_PREAMBLE = """\
Cardiomark includes the software below, each under its own licence.

Qt, PySide6 and libsndfile are used under the GNU Lesser General Public License. They are separate
shared libraries in _internal/, which you may replace. Their source is at https://code.qt.io and
https://github.com/libsndfile/libsndfile, and the licence at https://www.gnu.org/licenses/.

The weights were trained on public databases, under the Open Data Commons Attribution License and
Creative Commons licences. The CARD.md files under _internal/cardiomark/resources/ credit them.
"""


def write_notices(work_folder: Path, target: Path) -> None:
    """Write the licence of every package and system library that the build holds."""
    bundled = _bundled_files(work_folder)
    sections = [*_python(), *_distributions(bundled), *_system_packages(bundled)]
    ruled = (f"{'=' * 79}\n{title}\n{'=' * 79}\n{text}" for title, text in sections)
    target.write_text("\n\n".join([_PREAMBLE, *ruled]), encoding="utf-8")


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace")


def _bundled_files(work_folder: Path) -> set[Path]:
    """PyInstaller's tables end with a list of (name, source, kind)."""
    tables = (ast.literal_eval(_read(work_folder / f"{n}-00.toc")) for n in ("PYZ", "COLLECT"))
    return {Path(source) for table in tables for _, source, _ in table[-1] if source}


def _python() -> Iterator[tuple[str, str]]:
    places = Path(sysconfig.get_path("stdlib")), Path(sys.base_prefix)
    licence = next(p / "LICENSE.txt" for p in places if (p / "LICENSE.txt").exists())
    yield f"Python {sys.version.split()[0]}", _read(licence)


def _distributions(bundled: set[Path]) -> Iterator[tuple[str, str]]:
    for found in sorted(metadata.distributions(), key=lambda found: found.name.lower()):
        paths = [Path(str(file.locate())) for file in found.files or ()]
        if found.name == "cardiomark" or bundled.isdisjoint(paths):
            continue
        texts = [
            _read(path)
            for path in paths
            if _LICENCE_FILE.match(path.name) and path.suffix not in (".py", ".pyc")
        ]
        stated = found.metadata.get_all("License-Expression") or found.metadata.get_all("License")
        if not texts and not stated:
            raise SystemExit(f"{found.name} is bundled, but states no licence")
        yield f"{found.name} {found.version}", "\n\n".join(dict.fromkeys(texts or stated or ()))


def _system_packages(bundled: set[Path]) -> Iterator[tuple[str, str]]:
    """Libraries taken from the build machine; only Debian's packages can be looked up."""
    libraries = {p.name for p in bundled if p.as_posix().startswith(("/lib/", "/usr/lib/"))}
    if not libraries:
        return
    if not shutil.which("dpkg"):
        yield "System libraries, under their own licences", "\n".join(sorted(libraries))
        return
    search = ["dpkg", "--search", *(f"*/{name}" for name in libraries)]
    owners = subprocess.run(search, capture_output=True, text=True).stdout
    cited = {"LGPL-3", "GPL-3"}  # for Qt; the first is a supplement to the second
    for package in sorted(set(re.findall(r"^([\w.+-]+):", owners, re.MULTILINE))):
        text = _read(Path("/usr/share/doc", package, "copyright"))
        cited.update(re.findall(r"common-licenses/([\w.-]*\w)", text))
        yield package, text
    for name in sorted(cited):
        if (_COMMON_LICENCES / name).exists():
            yield f"The text of {name}", _read(_COMMON_LICENCES / name)
