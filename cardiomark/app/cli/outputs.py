"""The options of the commands that write files under `--out`."""

import argparse
from pathlib import Path

FORMAT_NAMES = ("wfdb", "hdf5", "csv", "edf")


def add_sources(parser: argparse.ArgumentParser) -> None:
    """Add the recordings and folders to read, as `args.paths`."""
    parser.add_argument(
        "paths", nargs="+", type=Path, metavar="PATH", help="a recording, or a folder of them"
    )


def add_output_options(parser: argparse.ArgumentParser) -> None:
    """Add `--out`, `--anonymous` and `--force`."""
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    parser.add_argument("--anonymous", action="store_true", help="leave out the patient's identity")
    parser.add_argument("--force", action="store_true", help="overwrite earlier results")


def add_format_option(parser: argparse.ArgumentParser) -> None:
    """Add `--format`, which `chosen_formats` reads."""
    parser.add_argument(
        "--format",
        action="append",
        choices=FORMAT_NAMES,
        help="what to write (default: wfdb); repeat it for several formats",
    )


def chosen_formats(args: argparse.Namespace) -> tuple[str, ...]:
    """Each format asked for, once and in a fixed order; WFDB if none was."""
    return tuple(name for name in FORMAT_NAMES if name in (args.format or ["wfdb"]))
