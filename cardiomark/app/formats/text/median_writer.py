"""Writes the median beats, and the measurements of each of their leads, as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cardiomark.algorithms.delineation.lead_matrix import MATRIX_COLUMNS
from cardiomark.app.findings.median_beats import MedianBeat
from cardiomark.app.formats.export.median_beats import describe_median_beat
from cardiomark.app.formats.text import csv_cells as cells
from cardiomark.app.formats.text import csv_columns as columns


def write_median_samples(path: Path, beats: Sequence[MedianBeat]) -> None:
    """A row for each sample of each median beat, and a column in mV for each lead."""
    signal = np.concatenate([beat.signal for beat in beats], axis=1)
    numbers = np.repeat(np.arange(len(beats)), [len(beat.times_ms) for beat in beats])
    times_ms = np.concatenate([beat.times_ms for beat in beats])
    table = {"median": columns.integers(numbers), "time_ms": columns.decimals(times_ms, 2)}
    for channel, name, lead in zip(beats[0].leads, beats[0].lead_names, signal, strict=True):
        table[f"{name} ({channel})" if name in table else name] = columns.decimals(lead, 4)
    path.write_bytes(columns.heading(table) + columns.lines(table))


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
