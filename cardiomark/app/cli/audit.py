"""`cardiomark audit FOLDER`: where the analysis confidently disagrees with the annotations."""

import argparse
import json
from pathlib import Path
from typing import Any

from cardiomark.app.cli.options import positive_number

_SHOWN_BY_DEFAULT = 50


def register(commands: Any) -> None:
    """Add the command to the parser."""
    parser = commands.add_parser(
        "audit",
        help="list likely mistakes in a dataset's annotations",
        description="Analyse each record, and rank the places where the result confidently "
        "disagrees with its annotations. Nothing in the folder is changed.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="or one recording")
    parser.add_argument(
        "--set",
        default="",
        metavar="NAME",
        help="the annotation set or reviewer to check (default: atr, per-lead, q1c, fqrs or qrs)",
    )
    parser.add_argument(
        "--top",
        type=positive_number,
        metavar="N",
        help=f"how many places to list (default: {_SHOWN_BY_DEFAULT}, or all with --json)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """A record without the annotations is reported, and the others are still ranked."""
    from cardiomark.app.cli.inputs import for_each_source, gather_sources
    from cardiomark.app.cli.messages import as_table, show
    from cardiomark.app.datasets.audit import Place, audit_record, ranked
    from cardiomark.app.datasets.project import project_of

    project, places = project_of(args.folder), list[Place]()
    paths, found = gather_sources([args.folder])
    succeeded = for_each_source(
        "Auditing", paths, lambda path, _: places.extend(audit_record(path, args.set, project))
    )
    count = int(args.top or (len(places) if args.json else _SHOWN_BY_DEFAULT))
    rows = [
        {
            "record": place.path.name.removesuffix(".hea"),
            "what": place.what,
            "annotated": place.annotated,
            "automatic": place.found,
            "sample": place.sample,
            "time_s": round(place.time_s, 3),
            "score": round(place.score, 4),
        }
        for place in ranked(places)[:count]
    ]
    if args.json:
        show(json.dumps(rows, indent=2))
    elif rows:
        heading = ["Record", "What", "Annotated", "Automatic", "Sample", "Time s", "Score"]
        cells = [[f"{v:.3f}" if isinstance(v, float) else str(v) for v in r.values()] for r in rows]
        show(f"{as_table([heading, *cells], 4)}\n\n{len(rows):,} of {len(places):,} places")
    elif found and succeeded:
        show("The analysis agrees with the annotations everywhere.")
    return 0 if found and succeeded else 1
