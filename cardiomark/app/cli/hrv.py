"""`cardiomark hrv PATH...`: prints heart-rate variability."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cardiomark.app.cli import outputs
from cardiomark.app.cli.messages import as_table, printable, show, tell
from cardiomark.app.cli.options import add_read_options, read_options
from cardiomark.app.cli.reviewer_option import add_reviewer_option
from cardiomark.app.errors import CardiomarkError, naming

if TYPE_CHECKING:
    from cardiomark.algorithms.hrv import Hrv, Measure

_Result = tuple[Path, str, "Hrv"]


def register(commands: Any) -> None:
    """Add the command to the parser's `commands`."""
    parser = commands.add_parser(
        "hrv",
        help="print heart-rate variability",
        description="Print heart-rate variability, from normal-to-normal intervals only. It uses "
        "the saved review; a recording without one is analysed in memory.",
    )
    outputs.add_sources(parser)
    parser.add_argument("--fetal", action="store_true", help="of the fetus, not the mother")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_read_options(parser)
    add_reviewer_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Go on past any record that fails; the exit status is then 1."""
    from cardiomark.app.cli.inputs import for_each_source, gather_sources

    sources, complete = gather_sources(args.paths)
    results: list[_Result] = []
    succeeded = for_each_source(
        "Measuring", sources, lambda source, step: results.append(_measure(source, args, step))
    )
    if args.json:
        show(json.dumps([_as_json(*result) for result in results], indent=2))
    elif results:
        show(_one_record(*results[0]) if len(sources) == 1 else _many_records(results))
    return 0 if succeeded and complete else 1


def _measure(
    source: Path, args: argparse.Namespace, on_progress: Callable[[float], None]
) -> _Result:
    from cardiomark.app.analysis.marked_recording import saved_or_analysed
    from cardiomark.app.findings.hrv import review_hrv
    from cardiomark.app.review.settings import NONE, AnalysisSettings

    settings = AnalysisSettings(delineator=NONE, fetal=args.fetal)
    marked = saved_or_analysed(source, read_options(args), on_progress, settings, args.reviewer)
    if args.fetal and marked.saved and not len(marked.state.marks.fetal):
        raise CardiomarkError(
            "its saved review has no fetal beats; analyse it as a fetal ECG in the window"
        )
    for notice in marked.notices:
        tell(naming(source, notice))
    status = marked.state.status if marked.saved else "none"
    return source, status, review_hrv(marked.state.marks, "fetal" if args.fetal else "beats")


def _as_json(source: Path, status: str, hrv: "Hrv") -> dict[str, Any]:
    return {
        "name": source.stem,
        "source": str(source),
        "review": status,
        "intervals_total": hrv.intervals_total,
        "intervals_used": hrv.intervals_used,
        "measures": {measure.key: measure.value for measure in hrv.measures},
        "units": {measure.key: measure.unit for measure in hrv.measures},
        "withheld": {m.key: m.withheld for m in hrv.measures if m.value is None},
    }


def _value(measure: "Measure") -> str:
    from cardiomark.app.findings.hrv import spell_value

    return spell_value(measure) or "-"


def _unit(measure: "Measure") -> str:
    return measure.unit.replace("²", "^2")  # not every terminal's encoding has the sign


def _one_record(source: Path, status: str, hrv: "Hrv") -> str:
    from cardiomark.app.findings.hrv import spell_share_used

    lines = as_table([[m.label, _value(m)] for m in hrv.measures]).splitlines()
    return "\n".join(
        [
            f"{printable(source.stem)} (review: {status})",
            spell_share_used(hrv),
            "",
            *(
                f"{line} {f'({m.withheld})' if m.value is None else _unit(m)}".rstrip()
                for line, m in zip(lines, hrv.measures, strict=True)
            ),
        ]
    )


def _many_records(results: list[_Result]) -> str:
    measures = results[0][2].measures
    rows = [
        ["Record", "Review", "RR", "NN", *(measure.label for measure in measures)],
        ["", "", "", "", *map(_unit, measures)],
    ]
    for source, status, hrv in results:
        counts = str(hrv.intervals_total), str(hrv.intervals_used)
        rows.append([source.stem, status, *counts, *map(_value, hrv.measures)])
    return as_table(rows, left_columns=2)
