"""The option that says whose review a command uses."""

import argparse


def add_reviewer_option(parser: argparse.ArgumentParser) -> None:
    """Add `--reviewer`; `args.reviewer` is None for each record's default review."""
    parser.add_argument(
        "--reviewer",
        metavar="NAME",
        help="use this reviewer's own review of each record (default: the record's NAME.review)",
    )
