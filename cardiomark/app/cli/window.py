"""`cardiomark [PATH]`: opens the window."""

import argparse
from pathlib import Path

from cardiomark.app.cli.options import add_read_options, read_options


def make_parser() -> argparse.ArgumentParser:
    """The parser for a command line without a command."""
    parser = argparse.ArgumentParser(
        prog="cardiomark", epilog="`cardiomark -h` lists the commands."
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument("path", nargs="?", type=Path, help="a recording or a folder of them")
    source.add_argument(
        "--demo",
        nargs="?",
        const="12-lead",
        choices=("12-lead", "ambulatory"),
        help="open a real 12-lead ECG (the default) or a synthetic ambulatory recording",
    )
    add_read_options(parser)
    parser.set_defaults(run=run)
    return parser


def run(args: argparse.Namespace) -> int:
    """Open the window, and return its exit status."""
    from cardiomark.app.ui.launch import run_window

    return run_window(args.path, args.demo, read_options(args))
