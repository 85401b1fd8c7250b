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
    parser = commands.add_parser(
        "stream",
        help="detect beats live, from standard input",
        description="Read one lead from standard input, one sample in mV a line, and print each "
        "beat with its RR interval as it comes.",
    )
    parser.add_argument(
        "--fs", type=positive_number, required=True, metavar="HZ", help="sampling rate"
    )
    parser.add_argument(
        "--detector", choices=DETECTOR_NAMES, default=DETECTOR_NAMES[0], help="default: spline"
    )
    parser.add_argument("--show", action="store_true", help="follow the trace in a window")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from cardiomark.app.analysis.live import follow_beats
    from cardiomark.app.analysis.live_text import SampleLines

    if not _RATES_HZ[0] <= args.fs <= _RATES_HZ[1]:
        raise CardiomarkError(f"--fs is {args.fs:g}; detection needs 100 to {_RATES_HZ[1]:,} Hz")
    if sys.stdin is None:
        raise CardiomarkError("there is no standard input; pipe the samples into the command")
    lines = SampleLines(tell)
    steps = follow_beats(lines.blocks(_arriving(sys.stdin.fileno())), args.fs, args.detector)
    blocks, status = _printed(steps, args.fs), 0
    if args.show:
        from cardiomark.app.ui.launch import run_live_window

        status = run_live_window(blocks, args.fs, args.detector)
    else:
        for _ in blocks:
            pass
    if lines.garbled:
        tell(f"{lines.garbled:,} of {lines.samples:,} samples were not numbers; check the source")
    return status or int(lines.garbled > 0)


def _arriving(descriptor: int) -> Iterator[bytes]:
    # Not through sys.stdin, whose lock a thread that waits for input would hold at exit.
    while piece := os.read(descriptor, _PIECE_BYTES):
        yield piece


def _printed(steps: Iterable["LiveStep"], fs: float) -> Iterator[tuple["np.ndarray", "np.ndarray"]]:
    try:
        print("sample\ttime_s\trr_ms\trate_bpm", flush=True)
        for step in steps:
            for beat, rr_s in zip(step.beats.tolist(), step.rr_s.tolist(), strict=True):
                rr = "nan\tnan" if math.isnan(rr_s) else f"{1000 * rr_s:.0f}\t{60 / rr_s:.1f}"
                print(f"{beat}\t{beat / fs:.3f}\t{rr}", flush=True)
            yield step.samples, step.beats
    except BrokenPipeError:
        abandon_stdout()
