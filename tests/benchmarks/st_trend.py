"""The ST trend against the extremes that cardiologists annotated in the European ST-T Database.

    python -m tests.benchmarks.st_trend

Each annotated extreme is compared with the trend's value in the bin that holds it. The annotators
measured against the first 30 s of the record, and the trend against the record's median, so the
error is given for both baselines.
"""

import re

import numpy as np

from cardiomark.app.analysis.marked_recording import analyse_in_memory
from cardiomark.app.findings.trends import find_trends
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.review.settings import AnalysisSettings
from tests.databases import data_folder

_EXTREME = re.compile(r"AST(\d)([+-]\d+)")


def errors_uv(header):
    """For each annotated extreme, the trend's error as shown and against the first 30 s."""
    recording = open_recording(header)
    marks = analyse_in_memory(recording, AnalysisSettings(), threads=1).state.marks
    trends, reference = find_trends(recording, marks), recording.annotations["atr"]()
    at_start = np.nanmedian(trends.st_uv[:, trends.centres < 30 * recording.fs], axis=1)
    for sample, note in zip(reference.sample, reference.note, strict=True):
        if found := _EXTREME.match(note):
            lead, annotated = map(int, found.groups())
            shown = trends.st_uv[lead, trends.edges.searchsorted(sample, "right") - 1]
            print(f"  {header.stem} {trends.st_leads[lead]}: {annotated:+} µV, shown {shown:+.0f}")
            yield shown - annotated, shown - at_start[lead] - annotated


def main():
    headers = sorted((data_folder() / "edb").glob("*.hea"))
    errors = np.abs([pair for header in headers for pair in errors_uv(header)])
    for name, column in zip(("As shown", "Against the first 30 s"), errors.T, strict=True):
        print(
            f"{name}: mean error {column.mean():.0f} µV, most {column.max():.0f}, of {len(column)}"
        )


if __name__ == "__main__":
    main()
