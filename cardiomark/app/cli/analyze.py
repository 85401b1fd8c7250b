"""`cardiomark analyze PATH... --out DIR`: marks recordings and exports the result."""

import argparse
from pathlib import Path
from typing import Any

from cardiomark.app.cli import outputs
from cardiomark.app.cli.options import add_read_options, read_options
from cardiomark.app.datasets import output_files
from cardiomark.app.errors import CardiomarkError
from cardiomark.app.review.settings import AnalysisSettings

# The registries take too long to import for `--help`.
DETECTOR_NAMES = ("adaptive", "spline", "two-stream")
DELINEATOR_NAMES = ("refined", "wavelet", "none")


def register(commands: Any) -> None:
    """Add the command to the parser's subcommands."""
    parser = commands.add_parser(
        "analyze",
        help="mark beats and waves, and export them",
        description="Mark beats, waves and episodes, and export them with the signal. It writes "
        "only under --out. Running it again resumes an interrupted batch.",
    )
    outputs.add_sources(parser)
    outputs.add_output_options(parser)
    outputs.add_format_option(parser)
    parser.add_argument(
        "--numbered",
        action="store_true",
        help="name the files 00001, 00002... not after the source",
    )
    parser.add_argument(
        "--key",
        type=Path,
        metavar="FILE.csv",
        help="list each name with its source in this file, which must lie outside --out",
    )
    parser.add_argument(
        "--detector",
        choices=DETECTOR_NAMES,
        help=f"how to find beats (default: {AnalysisSettings.detector})",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="parameters",
        metavar="NAME=VALUE",
        help="a parameter of the detector, such as beta=0.4; repeat it for several",
    )
    parser.add_argument(
        "--fetal", action="store_true", help="find the mother's and the fetus's beats"
    )
    parser.add_argument(
        "--delineator",
        choices=DELINEATOR_NAMES,
        default=AnalysisSettings.delineator,
        help="how to find P, QRS and T (default: %(default)s)",
    )
    parser.add_argument(
        "--leads",
        type=_lead_words,
        default=(),
        metavar="0,V5",
        help="positions among the ECG leads, from 0, or names of any channels (default: all leads)",
    )
    add_read_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=_count, metavar="N", help="cores to use (default: all)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.set_defaults(run=run, usage_error=parser.error)


def _lead_words(text: str) -> tuple[str, ...]:
    words = tuple(word.strip() for word in text.split(","))
    if not all(words):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of leads such as 0,V5")
    return words


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def run(args: argparse.Namespace) -> int:
    """Return 0 if every recording is analysed, now or by an earlier run."""
    from cardiomark.app.analysis.methods import with_parameters
    from cardiomark.app.cli.batch import run_batch
    from cardiomark.app.cli.inputs import gather_sources
    from cardiomark.app.cli.messages import say
    from cardiomark.app.datasets.batch.numbering import numbered_names, write_key
    from cardiomark.app.datasets.batch.receipts import remove_source_paths
    from cardiomark.app.datasets.batch.summary import Summary
    from cardiomark.app.datasets.batch.task import FAILED, Request, Task

    detector = args.detector or AnalysisSettings.detector
    methods = AnalysisSettings(detector, args.delineator, fetal=args.fetal)
    try:
        settings = with_parameters(methods, args.parameters)
    except CardiomarkError as error:
        return args.usage_error(str(error))
    sources, complete = gather_sources(args.paths)
    if not sources:
        return 1
    request = Request(
        settings,
        args.leads,
        read_options(args),
        outputs.chosen_formats(args),
        args.anonymous,
    )
    output_files.make_folder(args.out)
    summary = Summary(args.out, args.force, args.anonymous)
    if args.anonymous:
        remove_source_paths(args.out)
    names = (
        numbered_names(sources, args.out) if args.numbered else output_files.output_names(sources)
    )
    if args.key:
        write_key(args.key, names, args.out)
    tasks = [
        Task(source, args.out, name, request, args.force, announces_name=not args.key)
        for source, name in names.items()
    ]
    counts = run_batch(tasks, summary, args.jobs, args.scheduler)
    tally = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    say(f"{tally}; see {summary.path}")
    return 0 if complete and not counts[FAILED] else 1
