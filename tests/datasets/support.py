"""Small projects, and marks made by hand."""

import numpy as np

import cardiomark
from cardiomark.algorithms.episode_kinds import QUALITY_LABELS
from cardiomark.app.datasets.project import BLIND, Label, Project, save_project
from cardiomark.app.findings.comparison.alignment import REVIEW, Source
from cardiomark.app.review import rows
from cardiomark.app.review.annotations import Annotations
from cardiomark.app.review.labels import with_record_labels
from tests.cli.support import write_record

FS, LENGTH = 250.0, 2500
BEATS = np.arange(200, 2400, 250)
PROJECT = Project(
    "Trial",
    reviewers={"Ben": BLIND},
    labels=(
        Label("Normal", "record", "1"),
        Label("LVH", "record", "2", "#d55e00"),
        Label("ST depression", "lead episode", "3"),
        Label("Ashman", "beat", "4"),
        Label("delta wave", "wave", "Shift+W"),
    ),
)


def project_folder(folder, names="a", project=PROJECT):
    """Ten seconds of three leads for each name; returns the public recordings."""
    headers = [write_record(folder, name, 10.0, seed)[0] for seed, name in enumerate(names)]
    if project:
        save_project(folder, project)
    return [cardiomark.open_recording(header) for header in headers]


def source(name, beats=BEATS, symbols="N", t_offsets=None, episodes=(), labels=(), kind=REVIEW):
    """`t_offsets` gives, by lead, how long after each beat its T wave ends."""
    marks = Annotations.empty(FS)
    symbols = symbols if len(symbols) == 1 else list(symbols)
    marks = marks.with_new("beats", len(beats), sample=beats, symbol=symbols)
    for lead, offsets in (t_offsets or {}).items():
        points = {"onset": beats + 40, "peak": beats + 60, "offset": beats + offsets}
        ids = marks.beats.rows["id"]
        waves = rows.make_rows(rows.WAVE_ROW, len(beats), beat=ids, lead=lead, kind=2, **points)
        marks = marks.changed("waves", added=waves)
    for start, stop, label in episodes:
        marks, text = marks.with_texts([label])
        fields = {"lead": -1, "origin": rows.MANUAL, "quality": label in QUALITY_LABELS}
        marks = marks.with_new("episodes", 1, start=start, stop=stop, label=text, **fields)
    return Source(name, with_record_labels(marks, labels), kind)
