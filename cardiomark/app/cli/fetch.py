"""`cardiomark fetch DATABASE [RECORD...]`: downloads records from PhysioNet."""

import argparse
import sys
from pathlib import Path
from typing import Any

from cardiomark.app.errors import CardiomarkError

_PHYSIONET = "https://physionet.org"


def register(commands: Any) -> None:
    """Add the command to argparse's subparsers."""
    parser = commands.add_parser(
        "fetch",
        help="download records from PhysioNet",
        description="Download records of an open PhysioNet database, with their annotations. "
        "Files that are already there are kept, so running it again resumes.",
    )
    parser.add_argument("database", metavar="DATABASE", help="such as mitdb, or mitdb/1.0.0")
    parser.add_argument("records", nargs="*", metavar="RECORD", help="default: every record")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: the database's name")
    parser.add_argument(
        "--base-url", default=_PHYSIONET, metavar="URL", help="a mirror with PhysioNet's layout"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Download each record, carrying on past failures; 1 if there were any."""
    from tqdm import tqdm

    from cardiomark.app.formats.wfdb.physionet import Database

    database = Database(args.database, args.base_url)
    records = args.records or database.records()
    out, failed = args.out or Path(database.name), False
    with tqdm(total=len(records), unit="record", disable=None, leave=False, miniters=0) as bar:

        def show(name: str, received: int, size: int) -> None:
            amount = f"{received / size:.0%}" if size else f"{received / 1e6:.1f} MB"
            bar.set_postfix_str(f"{name} {amount}", refresh=False)
            bar.update(0)

        for record in records:
            try:
                bar.write(str(database.fetch(record, out, show)))
            except CardiomarkError as error:
                bar.write(f"cardiomark: {error}", file=sys.stderr)
                failed = True
            bar.update()
    return int(failed)
