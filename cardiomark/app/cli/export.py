"""`cardiomark export PATH... --out DIR`: writes saved reviews in open formats."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cardiomark.app.cli import outputs
from cardiomark.app.cli.reviewer_option import add_reviewer_option
from cardiomark.app.datasets import output_files


def register(commands: Any) -> None:
    """Add the command to the parser's `commands`."""
    parser = commands.add_parser(
        "export",
        help="export saved reviews",
        description="Export each recording with its saved review, corrections included.",
    )
    outputs.add_sources(parser)
    outputs.add_output_options(parser)
    outputs.add_format_option(parser)
    parser.add_argument(
        "--verify", action="store_true", help="read each WFDB record back with the wfdb package"
    )
    add_reviewer_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Go on past any record that fails; the exit status is then 1."""
    from cardiomark.app.cli.inputs import for_each_source, gather_sources
    from cardiomark.app.formats.export.review import export_paths

    sources, complete = gather_sources(args.paths)
    names, protected = output_files.output_names(sources), output_files.real_paths(sources)

    def export(source: Path, on_progress: Callable[[float], None]) -> None:
        targets = export_paths(args.out, names[source], outputs.chosen_formats(args))
        output_files.check_targets(targets, protected, args.force)
        _export(source, names[source], args, on_progress)

    return 0 if for_each_source("Exporting", sources, export) and complete else 1


def _export(
    source: Path, name: str, args: argparse.Namespace, on_progress: Callable[[float], None]
) -> None:
    from cardiomark.app.analysis.marked_recording import missing_review, saved_review
    from cardiomark.app.cli.messages import say, tell
    from cardiomark.app.errors import naming
    from cardiomark.app.formats.export.review import export_review
    from cardiomark.app.formats.saved_review import open_as_reviewed
    from cardiomark.app.recording.model import ReadOptions

    recording = open_as_reviewed(source, ReadOptions(), args.reviewer)
    if (marked := saved_review(recording, args.reviewer)) is None:
        raise missing_review(recording, args.reviewer)
    output_files.make_folder(args.out)
    result = export_review(
        marked.recording,
        marked.state,
        args.out,
        outputs.chosen_formats(args),
        name=name,
        overwrite=args.force,
        anonymous=args.anonymous,
        verify=args.verify,
        on_progress=on_progress,
    )
    for notice in (*marked.notices, *output_files.renaming_notices(source, name), *result.notices):
        tell(naming(source, notice))
    for path in result.paths:
        say(str(path))
