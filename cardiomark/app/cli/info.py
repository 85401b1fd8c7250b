"""`cardiomark info PATH`: describes a recording."""

import argparse
import json
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cardiomark.app.cli.messages import show
from cardiomark.app.cli.options import add_read_options, read_options

if TYPE_CHECKING:
    from cardiomark.app.recording.model import Recording


def register(commands: Any) -> None:
    """Add the command to argparse's subparsers."""
    summary = "describe a recording, and check it for damage"
    parser = commands.add_parser("info", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("path", type=Path, metavar="PATH", help="any file of the recording")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_read_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print the description, as text or JSON."""
    from cardiomark.app.formats.registry import open_recording

    facts = _describe(open_recording(args.path, read_options(args)))
    show(json.dumps(facts, indent=2) if args.json else _as_text(facts))
    return 0


def _describe(recording: "Recording") -> dict[str, Any]:
    """The patient's identity and free text are left out, since this output ends up in logs."""
    firsts = recording.read(0, 1)[:, 0].tolist()
    channels = [
        {
            "channel": index,
            "name": channel.name,
            "original_name": channel.original_name,
            "unit": channel.unit,
            "calibrated": channel.calibrated,
            "derived": channel.derived,
        }
        for index, channel in enumerate(recording.channels)
    ]
    events = len(recording.events())
    warnings = [*recording.warnings, *recording.verify()]
    if not recording.leads:
        warnings.append("No channel is recognisable as an ECG lead: choose with --ecg-channels.")
    return {
        "name": recording.name,
        "format": recording.format,
        "fs": float(recording.fs),
        "samples": int(recording.length),
        "duration_s": recording.duration_s,
        "start_time": recording.start_time.isoformat() if recording.start_time else None,
        "leads": [
            channels[index] | {"first_mv": float(f"{first:.10g}") if math.isfinite(first) else None}
            for index, first in zip(recording.leads, firsts, strict=True)
        ],
        "other_channels": [row for row in channels if row["channel"] not in recording.leads],
        "annotations": list(recording.annotations),
        "events": events,
        "device_measurements": dict(recording.device.measurements),
        "signals": list(recording.choices.get("signal", ())),
        "guessed": list(recording.guessed),
        "warnings": warnings,
    }


def _as_text(facts: dict[str, Any]) -> str:
    duration = timedelta(seconds=round(facts["duration_s"]))
    rows = [
        ("Recording", facts["name"]),
        ("Format", facts["format"]),
        ("Rate", f"{facts['fs']:.7g} Hz"),
        ("Length", f"{duration} ({facts['samples']:,} samples)"),
        ("Start", (facts["start_time"] or "").replace("T", " ")),
        ("ECG leads", ", ".join(map(_lead_label, facts["leads"])) or "none"),
        ("Other", ", ".join(f"{c['name']} ({c['unit']})" for c in facts["other_channels"])),
        ("Annotations", ", ".join(facts["annotations"])),
        ("Events", str(facts["events"] or "")),
        ("Device", ", ".join(f"{k} {v:g}" for k, v in facts["device_measurements"].items())),
        *(("Warning", warning) for warning in facts["warnings"]),
    ]
    return "\n".join(f"{label:<12} {_printable(value)}" for label, value in rows if value)


def _lead_label(lead: dict[str, Any]) -> str:
    remarks = ["derived"] if lead["derived"] else []
    if not lead["calibrated"]:
        remarks.append("uncalibrated")
    return f"{lead['name']} ({', '.join(remarks)})" if remarks else lead["name"]


def _printable(text: str) -> str:
    """Keep a file's control characters from driving the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
