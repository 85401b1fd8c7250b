"""`cardiomark dataset FOLDER --out DIR`: exports a folder's reviews, ready to publish."""

import argparse
from pathlib import Path
from typing import Any

from cardiomark.app.cli.outputs import FORMAT_NAMES


def register(commands: Any) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "dataset",
        help="export a folder's reviews as a dataset",
        description="Export each reviewed record with its final marks and each reviewer's own, "
        "with RECORDS, ANNOTATORS, checksums and one table.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="new or empty")
    parser.add_argument(
        "--format",
        action="append",
        choices=FORMAT_NAMES,
        help="what to write (default: wfdb, hdf5 and csv)",
    )
    parser.add_argument("--done-only", action="store_true", help="only records marked as done")
    parser.add_argument("--anonymous", action="store_true", help="leave out the patient's identity")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Any fault leaves no dataset, since one with a record missing could get published."""
    from cardiomark.app.cli.messages import Progress, say, tell
    from cardiomark.app.datasets.project import load_project
    from cardiomark.app.datasets.publication import DatasetOptions, export_dataset
    from cardiomark.app.formats.registry import find_recordings

    formats = [name for name in FORMAT_NAMES if name in (args.format or DatasetOptions.formats)]
    options = DatasetOptions(formats, args.anonymous, args.done_only)
    paths, project = find_recordings(args.folder), load_project(args.folder)
    with Progress("Exporting", 1) as progress:
        outcome, *notices = export_dataset(paths, project, args.out, options, progress.of(None))
    for notice in notices:
        tell(notice)
    say(outcome)
    return 0
