"""Parses the command line and reports faults as one line."""

import argparse
import multiprocessing
import sys
from collections.abc import Sequence

from cardiomark._version import __version__
from cardiomark.app.cli import (
    agree,
    analyze,
    audit,
    compare,
    dataset,
    export,
    fetch,
    hrv,
    hurst,
    info,
    measure,
    messages,
    report,
    stream,
    window,
)
from cardiomark.app.errors import CardiomarkError

_COMMANDS = (
    info,
    analyze,
    export,
    compare,
    agree,
    audit,
    dataset,
    report,
    measure,
    hrv,
    hurst,
    stream,
    fetch,
)


def _command_parser() -> tuple[argparse.ArgumentParser, set[str]]:
    parser = argparse.ArgumentParser(
        prog="cardiomark",
        usage="cardiomark [PATH | --demo]\n       cardiomark COMMAND ...",
        description="An ECG review station. Without a command it opens the window, on the "
        "recording or folder PATH, or on a demo. Automatic marks are proposals: this is not a "
        "certified medical device.",
    )
    parser.add_argument("--version", action="version", version=f"cardiomark {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", prog="cardiomark")
    for module in _COMMANDS:
        module.register(commands)
    return parser, {*commands.choices, "-h", "--help", "--version"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, or the window, and return the exit status."""
    multiprocessing.freeze_support()
    messages.prepare_terminal()
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser, first_words = _command_parser()
    if not arguments or arguments[0] not in first_words:
        parser = window.make_parser()
    args = parser.parse_args(arguments)
    try:
        return args.run(args)
    except CardiomarkError as error:
        print(f"cardiomark: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:
        messages.abandon_stdout()
        return 0
    except KeyboardInterrupt:
        print("cardiomark: interrupted", file=sys.stderr)
        return 130
