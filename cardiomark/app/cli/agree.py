"""`cardiomark agree FOLDER`: agreement among the reviewers of a folder."""

import argparse
import json
from pathlib import Path
from typing import Any

from cardiomark.app.errors import CardiomarkError


def register(commands: Any) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "agree",
        help="measure agreement among reviewers",
        description="Give kappa, confusion matrices and boundary differences among the reviewers "
        "of a folder, for each record and for the dataset.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="or one recording")
    parser.add_argument(
        "--source",
        action="append",
        default=[],
        metavar="NAME",
        help="a reviewer, an annotation set such as atr, or `automatic`; give two or more "
        "(default: every reviewer)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Records with fewer than two of the sources are left out."""
    from cardiomark.app.cli.inputs import for_each_source, gather_sources
    from cardiomark.app.cli.messages import show
    from cardiomark.app.datasets.folder_agreement import FolderAgreement
    from cardiomark.app.datasets.project import project_of
    from cardiomark.app.review.location import owner_key

    agreement = FolderAgreement(project_of(args.folder), args.source)
    paths, found = gather_sources([args.folder])
    succeeded = for_each_source("Comparing", paths, lambda path, _: agreement.add_path(path))
    if not (agreement.records or (found and succeeded)):
        return 1
    if not agreement.records:
        what = f"two of {', '.join(args.source)}" if args.source else "two reviewers' work"
        raise CardiomarkError(
            f"{args.folder}: no record has {what}, so there is nothing to compare"
        )
    if absent := [name for name in args.source if owner_key(name) not in agreement.names]:
        raise CardiomarkError(f"no record has a reviewer or set {absent[0]!r}; check the name")
    figures = agreement.figures()
    show(json.dumps(figures, indent=2) if args.json else _as_text(figures))
    return 0 if succeeded else 1


def _as_text(figures: dict[str, Any]) -> str:
    from cardiomark.app.cli.messages import as_table, printable
    from cardiomark.app.datasets import folder_agreement as tables

    total, count = figures["total"], len(figures["records"])
    heading = f"{', '.join(figures['reviewers'])} on {count:,} record{'' if count == 1 else 's'}"
    parts = [printable(heading), as_table(tables.record_table(figures["records"]), 2)]
    for title, table in tables.all_tables(total).items():
        text_columns = 2 if table[0][0] else 1  # a confusion matrix has no first heading
        parts.append(f"{printable(title)}\n{as_table(table, text_columns)}")
    return "\n\n".join(parts)
