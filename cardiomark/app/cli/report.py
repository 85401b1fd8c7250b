"""`cardiomark report PATH... --out DIR`: writes a PDF report for each recording."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cardiomark.app.cli import outputs
from cardiomark.app.cli.messages import say, tell
from cardiomark.app.cli.options import add_read_options, read_options
from cardiomark.app.cli.reviewer_option import add_reviewer_option
from cardiomark.app.datasets import output_files
from cardiomark.app.errors import naming


def register(commands: Any) -> None:
    """Add the command to the parser's `commands`."""
    parser = commands.add_parser(
        "report",
        help="write PDF reports",
        description="Write NAME.pdf for each recording, from its saved review. A recording "
        "without one is analysed in memory, and its report says that no one has reviewed it.",
    )
    outputs.add_sources(parser)
    outputs.add_output_options(parser)
    parser.add_argument(
        "--full-disclosure", action="store_true", help="add the whole of one lead, in miniature"
    )
    add_read_options(parser)
    add_reviewer_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Go on past any record that fails; the exit status is then 1."""
    from cardiomark.app.analysis.marked_recording import saved_or_analysed
    from cardiomark.app.cli.inputs import for_each_source, gather_sources
    from cardiomark.app.report.document import write_report
    from cardiomark.app.review.settings import AnalysisSettings

    sources, complete = gather_sources(args.paths)
    if sources:
        output_files.make_folder(args.out)
    names, protected = output_files.output_names(sources), output_files.real_paths(sources)

    def report(source: Path, on_progress: Callable[[float], None]) -> None:
        path = args.out / f"{names[source]}.pdf"
        output_files.check_targets([path], protected, args.force)
        marked = saved_or_analysed(
            source, read_options(args), on_progress, AnalysisSettings(), args.reviewer
        )
        write_report(
            marked.recording,
            marked.state,
            path,
            overwrite=args.force,
            anonymous=args.anonymous,
            full_disclosure=args.full_disclosure,
        )
        for notice in marked.notices:
            tell(naming(source, notice))
        say(str(path))

    return 0 if for_each_source("Reporting", sources, report) and complete else 1
