"""Synthetic recordings on disk, and the faults of a disk."""

import os
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
import pytest

from cardiomark.algorithms.synthetic import generate_ambulatory
from cardiomark.app.analysis.job import finish_analysis, plan_analysis
from cardiomark.app.formats.registry import open_recording
from cardiomark.app.formats.saved_review import open_review
from cardiomark.app.review.annotations import TABLES
from cardiomark.app.review.settings import AnalysisSettings


@lru_cache
def synthetic(seconds):
    return generate_ambulatory(seconds, events=False)


def write_signal(folder, name, signal, fs, names):
    """A WFDB record, at 1 µV a step."""
    folder.mkdir(parents=True, exist_ok=True)
    np.rint(1000 * signal.T).astype("<i2").tofile(folder / f"{name}.dat")
    digital = np.rint(1000 * signal).astype(np.int64)
    lines = [f"{name} {len(names)} {fs:g} {signal.shape[1]}"] + [
        f"{name}.dat 16 1000/mV 16 0 {row[0]} {row.sum().astype(np.int16)} 0 {lead}"
        for lead, row in zip(names, digital, strict=True)
    ]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def write_record(folder, name="rec", seconds=40):
    ecg = synthetic(seconds)
    return write_signal(folder, name, ecg.signal, ecg.fs, ecg.lead_names)


def analyse(review, span=None, **settings):
    plan_analysis(review, AnalysisSettings(**settings), span)
    finish_analysis(review, workers=1)
    return review


def analysed_on_disk(path):
    return analyse(open_review(open_recording(path)))


def contents(marks):
    return {name: marks.table(name).rows.tobytes() for name in TABLES}


def assert_waves_in_order(marks):
    waves, beats = marks.waves.rows, marks.beats.rows
    assert ((waves["onset"] < waves["peak"]) & (waves["peak"] < waves["offset"])).all()
    for lead in np.unique(waves["lead"]):
        own = waves[waves["lead"] == lead]
        assert (own["offset"][:-1] <= own["onset"][1:]).all()
    assert len(np.unique(marks.waves.keys(waves))) == len(waves)
    assert np.isin(waves["beat"][waves["beat"] > 0], beats["id"]).all()
    assert (np.diff(beats["sample"]) > 0).all()


@contextmanager
def full_disk():
    """No file can grow, as the system itself enforces."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@contextmanager
def read_only(folder):
    """Permissions do not bind the superuser, so that one steps down meanwhile."""
    if not hasattr(os, "geteuid"):
        pytest.skip("needs POSIX permissions")
    was = os.geteuid()
    folder.chmod(0o555)
    os.seteuid(was or 65534)
    try:
        yield
    finally:
        os.seteuid(was)
        folder.chmod(0o755)
