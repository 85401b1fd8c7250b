"""Proves that an installed Cardiomark does its main job, away from the checkout.

    python packaging/check_install.py [wheel] [git]

Each is installed in a new environment with uv; `git` takes the last commit.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from format_samples import write_samples

from cardiomark.app.errors import CardiomarkError
from cardiomark.app.review.store import ReviewStore

ROOT = Path(__file__).resolve().parents[1]
_SAMPLE = ROOT / "tests" / "export" / "samples" / "format1" / "sample"
_PATIENCE_S = 120
_EXPORTED = ("hea", "dat", "qrs", "wave", "h5", "edf", "beats.csv", "waves.csv")


def check_main_job(program: Path) -> None:
    """Run the window, the commands and each reader with an empty PATH, so no Python is found."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kept = {key: os.environ[key] for key in ("SYSTEMROOT", "TEMP") if key in os.environ}
        homes = dict.fromkeys(("HOME", "USERPROFILE", "CARDIOMARK_HOME"), name)
        environment = kept | homes | {"PATH": "", "QT_QPA_PLATFORM": "offscreen"}
        _check_demo(program, folder, environment)
        _check_commands(program, folder, environment)
        _check_formats(program, folder, environment)


def _check_demo(program: Path, folder: Path, environment: dict[str, str]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    with subprocess.Popen([program, "--demo"], cwd=folder, env=environment) as window:
        try:
            while not any(map(_holds_waves, folder.glob("reviews/*.review"))):
                if window.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit("the window did not analyse the demo")
                time.sleep(0.2)
        finally:
            window.kill()


def _holds_waves(review: Path) -> bool:
    try:
        return len(ReviewStore(review).load()[0].marks.waves) > 0
    except CardiomarkError:
        return False  # The window is still writing it.


def _check_formats(program: Path, folder: Path, environment: dict[str, str]) -> None:
    for path in write_samples(folder):
        command = [str(program), "info", "--json", str(path)]
        done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
        if json.loads(done.stdout)["leads"][0]["first_mv"] is None:
            raise SystemExit(f"{path.name} was not read")


def _check_commands(program: Path, folder: Path, environment: dict[str, str]) -> None:
    def run(*words: str) -> None:
        subprocess.run([program, *words], cwd=folder, env=environment, check=True)

    for copy in ("a", "b"):  # two records, so that worker processes start
        (folder / copy).mkdir()
        for suffix in (".hea", ".dat"):
            shutil.copy(_SAMPLE.with_suffix(suffix), folder / copy)
    formats = ("--format=wfdb", "--format=hdf5", "--format=csv", "--format=edf", "--verify")
    run("analyze", "a", "b", "--out=marked", "--jobs=2", "--format=hdf5")
    run("export", "marked/sample.h5", "--out=out", *formats)
    run("report", "marked/sample.h5", "--out=out")
    for ending in (*_EXPORTED, "pdf"):
        if (folder / "out" / f"sample.{ending}").stat().st_size < 20:
            raise SystemExit(f"sample.{ending} is empty")
    if (folder / "out" / "sample.beats.csv").read_text(encoding="utf-8").count(",N,") < 8:
        raise SystemExit("the analysis found too few normal beats")


def _install(source: str, folder: Path) -> Path:
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run(["uv", "build", "-q", "--wheel", "--out-dir", folder, ROOT], check=True)
        requirement = str(next(folder.glob("*.whl")))
    environment = folder / "environment"
    subprocess.run(["uv", "venv", "-q", "--python", sys.executable, environment], check=True)
    subprocess.run(["uv", "pip", "install", "-q", "--python", environment, requirement], check=True)
    return environment / ("Scripts/cardiomark.exe" if os.name == "nt" else "bin/cardiomark")


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= {"wheel", "git"}:
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or ["wheel"]:
        with tempfile.TemporaryDirectory() as scratch:
            check_main_job(_install(chosen, Path(scratch)))
        print(f"The {chosen} install does the main job.")
