"""Writes the median beats, and the measurements of each of their leads, as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cardiomark.algorithms.delineation.lead_matrix import MATRIX_COLUMNS
from cardiomark.app.findings.median_beats import MedianBeat
from cardiomark.app.formats.export.median_beats import describe_median_beat
from cardiomark.app.formats.text import csv_cells as cells


def write_median_samples(path: Path, beats: Sequence[MedianBeat]) -> None:
    """A row for each sample of each median beat, and a column in mV for each lead."""
    with cells.open_table(path) as file:
        file.write(",".join(["median", "time_ms", *map(cells.cell, beats[0].lead_names)]) + "\r\n")
        for number, beat in enumerate(beats):
            columns = [cells.integers(np.full(len(beat.times_ms), number))]
            columns += [cells.decimals(beat.times_ms, 2)]
            columns += [cells.decimals(lead, 4) for lead in beat.signal]
            file.writelines(",".join(row) + "\r\n" for row in zip(*columns, strict=True))


def write_lead_matrices(path: Path, beats: Sequence[MedianBeat]) -> None:
    """A row for each lead of each median beat, ending in what holds for the whole beat."""
    records = []
    for number, beat in enumerate(beats):
        whole = describe_median_beat(beat)
        for name, row in zip(beat.lead_names, beat.matrix, strict=True):
            measured = {key: round(float(row[key]), 3) for key in MATRIX_COLUMNS}
            lead = {"median": number, "lead": name, "morphology": str(row["qrs"])}
            records.append(lead | measured | whole)
    cells.write_records(path, records)
