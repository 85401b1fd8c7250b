"""`cardiomark compare REFERENCE TEST`: scores one set of marks against another."""

import argparse
from pathlib import Path
from typing import Any

from cardiomark.app.errors import CardiomarkError


def register(commands: Any) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "compare",
        help="score one set of marks against another",
        description="Score one set of marks against a reference, for each record and in total. "
        "A SET is an annotation file's extension, `review` for the saved review, or a reviewer's "
        "name.",
    )
    kinds = "a recording, one of its annotation files, or a folder"
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help=kinds)
    parser.add_argument("test", type=Path, metavar="TEST", help="the same, for the marks to score")
    parser.add_argument(
        "--marks",
        choices=("beats", "fetal", "waves"),
        default="",
        help="what to compare (default: what the reference holds)",
    )
    parser.add_argument(
        "--reference-set", default="", metavar="SET", help="default: atr, fqrs, per-lead or q1c"
    )
    parser.add_argument("--test-set", default="", metavar="SET", help="default: qrs, fqrs or wave")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """It fails if any record could not be read or had no tested marks."""
    from cardiomark.app.cli.comparison.records import Comparer
    from cardiomark.app.cli.inputs import for_each_source, gather_sources
    from cardiomark.app.cli.messages import show
    from cardiomark.app.datasets.output_files import output_names

    if not (args.test.exists() or Path(f"{args.test}.hea").exists()):
        raise CardiomarkError(f"{args.test}: there is no such file or folder; check the path")
    if args.reference.is_dir() and not args.test.is_dir():
        raise CardiomarkError(f"{args.test} is not a folder; compare a folder with a folder")
    sources, found = gather_sources([args.reference])
    comparer = Comparer(
        args.reference,
        args.test,
        output_names(sources),
        args.marks,
        args.reference_set,
        args.test_set,
    )
    succeeded = for_each_source("Comparing", sources, comparer.compare)
    if comparer.scores:
        show(comparer.as_json() if args.json else comparer.as_text())
    return 0 if found and succeeded and comparer.complete else 1
