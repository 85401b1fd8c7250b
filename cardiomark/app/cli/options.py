"""Options that several commands share."""

import argparse
import math
from dataclasses import fields

from cardiomark.app.recording.model import ReadOptions
from cardiomark.app.recording.units import UNIT_CHOICES


def positive_number(text: str) -> float:
    """An argparse type for a finite number above zero."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return value


def add_read_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    add = parser.add_argument_group("how to read the file").add_argument
    add("--fs", type=positive_number, metavar="HZ", help="sampling rate, if the file does not say")
    add(
        "--units",
        choices=UNIT_CHOICES,
        help="unit of the values, if the file does not say (adu: uncalibrated counts)",
    )
    add(
        "--override-fs",
        type=positive_number,
        metavar="HZ",
        help="sampling rate, whatever the file says",
    )
    add("--override-units", choices=UNIT_CHOICES, help="unit of the values, whatever the file says")
    add(
        "--time-column",
        metavar="COLUMN",
        help="a table's column of times, by heading or number from 0; none: ignore all times",
    )
    add(
        "--ecg-channels",
        type=lambda text: tuple(filter(None, map(str.strip, text.split(",")))),
        metavar="A,B",
        help="the channels that are ECG leads, by name or number from 0",
    )
    add("--signal", metavar="NAME", help="which array, sheet, stream or strip of the file to open")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """What the flags of `add_read_options` were set to."""
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})
