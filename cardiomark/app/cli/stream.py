"""`cardiomark stream --fs HZ`: prints the beats of a signal as it arrives on standard input."""

import argparse
import math
import os
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from cardiomark.app.cli.messages import abandon_stdout, tell
from cardiomark.app.cli.options import positive_number
from cardiomark.app.errors import CardiomarkError

if TYPE_CHECKING:
    import numpy as np

    from cardiomark.app.analysis.live import LiveStep

DETECTOR_NAMES = ("spline", "two-stream")
_RATES_HZ = (99, 100_000)
_PIECE_BYTES = 1 << 14


def register(commands: Any) -> None:
    """Add the command to the parser's subcommands."""
    parser = commands.add_parser(
        "stream",
        help="detect beats live, from standard input",
        description="Read one lead from standard input, one sample in mV a line, and print each "
        "beat with its RR interval as it comes. With --fetal, each line has one sample of every "
        "abdominal lead.",
    )
    parser.add_argument(
        "--fs", type=positive_number, required=True, metavar="HZ", help="sampling rate"
    )
    parser.add_argument(
        "--detector",
        choices=DETECTOR_NAMES,
        help="default: spline; with --fetal, the fetal tracker unless two-stream is chosen",
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--show", action="store_true", help="follow the trace in a window")
    mode.add_argument("--fetal", action="store_true", help="print maternal and fetal beats")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Follow standard input to its end. The status is 1 if any line was garbled."""
    from cardiomark.app.analysis.live import follow_beats, follow_fetal_beats
    from cardiomark.app.analysis.live_text import SampleLines

    if not _RATES_HZ[0] <= args.fs <= _RATES_HZ[1]:
        raise CardiomarkError(f"--fs is {args.fs:g}; detection needs 100 to {_RATES_HZ[1]:,} Hz")
    if sys.stdin is None:
        raise CardiomarkError("there is no standard input; pipe the samples into the command")
    if args.fetal and args.detector == "spline":
        raise CardiomarkError("spline cannot find fetal beats; choose two-stream, or no detector")
    lines, status = SampleLines(tell, several_leads=args.fetal), 0
    blocks = lines.blocks(_arriving(sys.stdin.fileno()))
    detector = args.detector or DETECTOR_NAMES[0]
    if args.fetal:
        pairs = follow_fetal_beats(blocks, args.fs, two_stream=detector == "two-stream")
        printed = _printed(pairs, args.fs, ("maternal", "fetal"))
    else:
        printed = _printed(((step,) for step in follow_beats(blocks, args.fs, detector)), args.fs)
    if args.show:
        from cardiomark.app.ui.launch import run_live_window

        status = run_live_window(printed, args.fs, detector)
    else:
        for _ in printed:
            pass
    if lines.garbled:
        tell(f"{lines.garbled:,} of {lines.samples:,} samples were not numbers; check the source")
    return status or int(lines.garbled > 0)


def _arriving(descriptor: int) -> Iterator[bytes]:
    # Not through sys.stdin, whose lock a thread that waits for input would hold at exit.
    while piece := os.read(descriptor, _PIECE_BYTES):
        yield piece


def _printed(
    steps: Iterable[tuple["LiveStep", ...]], fs: float, hearts: tuple[str, ...] = ()
) -> Iterator[tuple["np.ndarray", "np.ndarray"]]:
    """Print the beats of each heart's step in time order, and pass the first heart's on."""
    last_columns = [f"\t{name}" for name in ("heart", *hearts)] if hearts else ["", ""]
    try:
        print(f"sample\ttime_s\trr_ms\trate_bpm{last_columns[0]}", flush=True)
        for each in steps:
            rows = [
                (beat, rr_s, heart)
                for step, heart in zip(each, last_columns[1:], strict=True)
                for beat, rr_s in zip(step.beats.tolist(), step.rr_s.tolist(), strict=True)
            ]
            for beat, rr_s, heart in sorted(rows):
                rr = "nan\tnan" if math.isnan(rr_s) else f"{1000 * rr_s:.0f}\t{60 / rr_s:.1f}"
                print(f"{beat}\t{beat / fs:.3f}\t{rr}{heart}", flush=True)
            yield each[0].samples, each[0].beats
    except BrokenPipeError:
        abandon_stdout()
