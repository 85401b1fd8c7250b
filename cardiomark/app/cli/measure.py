"""`cardiomark measure PATH...`: prints each recording's summary, or saves it as a table."""

import argparse
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cardiomark.app.cli import outputs
from cardiomark.app.cli.messages import as_table, printable, show, tell
from cardiomark.app.cli.options import add_read_options, read_options
from cardiomark.app.cli.reviewer_option import add_reviewer_option
from cardiomark.app.datasets import output_files
from cardiomark.app.errors import CardiomarkError, naming

if TYPE_CHECKING:
    from cardiomark.app.findings.summary import Summary

_HEADLINES = (
    *("mean_hr_bpm", "min_hr_bpm", "max_hr_bpm", "longest_rr_s", "pauses", "af_burden_pct"),
    *("ventricular_runs", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms"),
)


@dataclass(frozen=True)
class _Measured:
    source: Path
    status: str
    summary: "Summary"

    def as_row(self) -> dict[str, Any]:
        return {"name": self.source.stem, "review": self.status, **self.summary.as_data()}


def register(commands: Any) -> None:
    """Add the command to the parser's `commands`."""
    parser = commands.add_parser(
        "measure",
        help="print rates, burdens, intervals and variability",
        description="Print the summary of each recording: the figures that the window, the report "
        "and the exports show. It uses the saved review; a recording without one is analysed in "
        "memory.",
    )
    outputs.add_sources(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, an object a record")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="save a row a record")
    parser.add_argument("--force", action="store_true", help="overwrite that file")
    add_read_options(parser)
    add_reviewer_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Measure every record that can be read; the exit status is 1 if any cannot."""
    from cardiomark.app.cli.inputs import for_each_source, gather_sources

    sources, complete = gather_sources(args.paths)
    if args.out:
        output_files.check_targets([args.out], output_files.real_paths(sources), args.force)
    results: list[_Measured] = []
    succeeded = for_each_source(
        "Measuring", sources, lambda source, step: results.append(_measure(source, args, step))
    )
    if args.out and results:
        _save(args.out, results)
    if args.json:
        show(json.dumps([_as_json(result) for result in results], indent=2))
    elif results and not args.out:
        show(_one_record(results[0]) if len(sources) == 1 else _many_records(results))
    return 0 if succeeded and complete else 1


def _measure(
    source: Path, args: argparse.Namespace, on_progress: Callable[[float], None]
) -> _Measured:
    from cardiomark.app.analysis.marked_recording import saved_or_analysed
    from cardiomark.app.findings.summary import summarise
    from cardiomark.app.review.settings import AnalysisSettings

    marked = saved_or_analysed(
        source, read_options(args), on_progress, AnalysisSettings(), args.reviewer
    )
    if args.out:
        output_files.spare_sources([args.out], output_files.real_paths(marked.recording.files))
    for notice in marked.notices:
        tell(naming(source, notice))
    status = marked.state.status if marked.saved else "none"
    return _Measured(source, status, summarise(marked.recording, marked.state.marks))


def _as_json(result: _Measured) -> dict[str, Any]:
    summary = result.summary
    return result.as_row() | {
        "withheld": summary.withheld(),
        "beats_used": {figure.key: figure.beats for figure in summary if figure.basis},
        "confirmed": [figure.key for figure in summary if figure.confirmed],
    }


def _save(path: Path, results: list[_Measured]) -> None:
    from cardiomark.app.formats.export.staging import draft_folder, publish
    from cardiomark.app.formats.text.csv_cells import write_records

    try:
        with draft_folder(path.parent, path.name) as draft:
            write_records(draft / path.name, [result.as_row() for result in results])
            publish(draft, [path])
    except OSError as error:
        raise CardiomarkError(
            f"{path}: {error.strerror or error}; close it if it is open, or choose another file"
        ) from error


def _one_record(result: _Measured) -> str:
    from cardiomark.app.findings.summary import FETUS

    lines = [f"{printable(result.source.stem)} (review: {result.status})"]
    for title, figures in result.summary.sections.items():
        if title != FETUS or figures[0].value is not None:
            table = as_table([[f.label, f.text, f.explanation] for f in figures], left_columns=3)
            lines += ["", title, *(f"  {line}" for line in table.splitlines())]
    return "\n".join(lines)


def _many_records(results: list[_Measured]) -> str:
    rows = [["Record", "Review", *(results[0].summary[key].label for key in _HEADLINES)]]
    for result in results:
        figures = (result.summary[key].text for key in _HEADLINES)
        rows.append([result.source.stem, result.status, *figures])
    return as_table(rows, left_columns=2)
