"""`cardiomark hurst`: compares the Hurst exponent of two groups of recordings."""

import argparse
from collections.abc import Callable
from pathlib import Path

from cardiomark.algorithms.modes.groups import PUBLISHED_CUTOFF
from cardiomark.app.analysis.hurst_study import (
    Measured,
    check_length,
    compare_measured,
    measure_recording,
)
from cardiomark.app.cli.inputs import for_each_source, gather_sources
from cardiomark.app.cli.messages import tell
from cardiomark.app.cli.options import add_read_options, positive_number, read_options
from cardiomark.app.datasets.output_files import check_targets, make_folder, real_paths
from cardiomark.app.errors import CardiomarkError, naming
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.recording.model import ReadOptions, Recording
from cardiomark.app.report.hurst_tables import FILE_NAMES, summarise, write_study


def register(commands: argparse._SubParsersAction) -> None:
    """Add the command and its options."""
    parser = commands.add_parser(
        "hurst",
        help="compare the Hurst exponent of two groups of recordings",
        description="Measure the Hurst exponent H of the first mode of each recording's first "
        "minute, and write tables and figures that compare the groups: as recorded, and again at "
        "the lowest sampling rate if the rates differ. H is a research measure, never a diagnosis.",
    )
    parser.add_argument("patients", type=Path, metavar="PATIENTS", help="a folder of recordings")
    parser.add_argument(
        "controls", type=Path, nargs="?", metavar="CONTROLS", help="the folder to compare it with"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument(
        "--cutoff",
        type=positive_number,
        default=PUBLISHED_CUTOFF,
        metavar="H",
        help="a record above this is called a patient's (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="overwrite earlier results")
    add_read_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Write the study; the exit status is 1 if any recording had to be left out."""
    patients, patients_found = gather_sources([args.patients])
    controls, controls_found = gather_sources([args.controls] if args.controls else [])
    if not patients_found or not controls_found:
        return 1
    if real_paths(patients) & real_paths(controls):
        raise CardiomarkError("a recording is in both groups; name two different folders")
    recordings = _open_all([*patients, *controls], read_options(args))
    files = [file for recording in recordings.values() for file in recording.files]
    targets = [args.out / name for name in FILE_NAMES]
    check_targets(targets, real_paths([*patients, *controls, *files]), args.force)
    make_folder(args.out)
    measured = _measure_all(recordings, set(patients))
    if not measured:
        raise CardiomarkError("no recording could be studied, so nothing was written")
    comparisons = compare_measured(measured, args.cutoff)
    print(summarise(comparisons))
    try:
        write_study(comparisons, args.out)
    except OSError as error:
        raise CardiomarkError(
            f"{args.out}: {error.strerror or error}; check the access and free space"
        ) from error
    return int(len(measured) < len(patients) + len(controls))


def _open_all(sources: list[Path], options: ReadOptions) -> dict[Path, Recording]:
    """The common rate is known only when every recording has been opened."""
    recordings = {}

    def open_one(source: Path, _: Callable[[float], None]) -> None:
        recording = open_recording(source, options)
        check_length(recording)
        for warning in recording.warnings:
            tell(naming(source, warning))
        recordings[source] = recording

    for_each_source("opening", sources, open_one)
    return recordings


def _measure_all(recordings: dict[Path, Recording], patients: set[Path]) -> list[Measured]:
    common_fs = min((recording.fs for recording in recordings.values()), default=0.0)
    measured = []

    def measure(source: Path, _: Callable[[float], None]) -> None:
        measured.append(measure_recording(recordings[source], source in patients, common_fs))

    for_each_source("decomposing", list(recordings), measure)
    return measured
