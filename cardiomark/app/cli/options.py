"""Options that several commands share."""

import argparse
import math

from cardiomark.app.recording.model import ReadOptions


def positive_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_read_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fs", type=positive_number, metavar="HZ", help="sampling rate, if the file does not say"
    )
    parser.add_argument(
        "--units",
        choices=("V", "mV", "uV", "adu"),
        help="unit of the values, if the file does not say (adu: uncalibrated counts)",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(fs=args.fs, units=args.units)
