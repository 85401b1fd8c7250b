"""Small recordings on disk, and ways to run the commands on them."""

import csv
import os
import sys
from pathlib import Path

import numpy as np

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.cli.main import main
from cardiomark.app.datasets.batch.task import ANALYSED, Outcome
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.formats.wfdb.annotation_reader import read_annotations
from cardiomark.app.review.symbols import BEAT_NAMES
from tests.records import analyse, write_signal

FS = 250.0
BEATS_ONLY = ("--delineator", "none")
COMMAND = (sys.executable, str(Path(__file__).parents[2] / "main.py"))


def run(*words):
    return main([str(word) for word in words])


def write_record(folder, name="rec", seconds=20.0, seed=0, channels=("II", "V1", "V5"), **options):
    """Return the header and the generated ECG."""
    ecg = generate_ambulatory(seconds, FS, seed, **options)
    header = write_signal(folder, name, ecg.signal, FS, channels)
    header.write_text(header.read_text() + "# Jane Roe\n")
    return header, ecg


def analysed_review(header):
    """Saved beside the recording; close it when done."""
    return analyse(open_review(open_recording(header)), delineator="none")


def beats_in(path):
    found = read_annotations(path, FS)
    is_beat = np.isin(found.symbol, list(BEAT_NAMES))
    return found.sample[is_beat], found.symbol[is_beat]


def summary_of(out):
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def outcomes_of(out):
    return {name: row["outcome"] for name, row in summary_of(out).items()}


def stamps(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "summary.csv")
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in files}


def crash_on_request(task, on_progress):
    """Stands in for the analysis in a worker process."""
    on_progress(0.5)
    if task.name == "crash":
        os._exit(9)
    return Outcome(ANALYSED)
