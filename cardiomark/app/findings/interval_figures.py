"""The summary's intervals and axes."""

from collections.abc import Callable, Mapping
from dataclasses import asdict

import numpy as np

from cardiomark.algorithms.delineation.measurements import measure_axes
from cardiomark.algorithms.waves import P
from cardiomark.app.findings.figures import Figure
from cardiomark.app.findings.measurements import INTERVAL_NAMES, measure_all_beats, waves_and_signal
from cardiomark.app.findings.median_beats import MedianBeat, median_beat
from cardiomark.app.findings.qualifying_beats import qualifying_beats
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

AXIS_NAMES = {"p_deg": "P axis", "qrs_deg": "QRS axis", "t_deg": "T axis"}

_LONGEST_RESTING_S = 45.0
# A figure needs this share of the readable beats, or this many.
_LEAST_SHARE, _ENOUGH_BEATS = 0.2, 300
_LEAST_QTC_SHARE = 0.05  # frequent ectopy leaves few beats that follow their own kind
_LEAST_SHARE_WITH_P = 0.5
_AXIS_STRETCHES = 12
_AXIS_STRETCH_S = 10.0


def is_resting(recording: Recording) -> bool:
    """Whether it is short enough to be read as a whole, on one median beat."""
    return recording.duration_s <= _LONGEST_RESTING_S


def interval_figures(
    recording: Recording,
    marks: Annotations,
    checkpoint: Callable[[], None],
    measured: Mapping[str, np.ndarray] | None,
) -> list[Figure]:
    """Those of a resting ECG's median beat, or the medians over a longer recording's beats.

    The arguments are those of `summarise`.
    """
    if is_resting(recording) and marks.waves.pages and (beat := median_beat(recording, marks)):
        return _of_median_beat(marks, beat)
    return _of_all_beats(
        recording, marks, measured or measure_all_beats(recording, marks, checkpoint)
    )


def _of_median_beat(marks: Annotations, beat: MedianBeat) -> list[Figure]:
    members = np.isin(marks.beats.ids, beat.member_ids)
    no_p = "needs sinus beats"
    if 2 * qualifying_beats(marks).sinus[members].sum() > members.sum():
        no_p = "the median beat has no P wave"
    figures = []
    for key, value in beat.intervals.items():
        label = INTERVAL_NAMES[key]
        if np.isfinite(value):
            basis = "beats in the median beat"
            figures.append(Figure(key, label, "ms", value, "", len(beat.member_ids), basis))
        elif key in ("p_ms", "pr_ms"):
            figures.append(Figure(key, label, "ms", None, no_p))
        else:
            timed = key.startswith(("rr", "qtc")) and not np.isfinite(beat.intervals["rr_ms"])
            reason = "needs an RR interval" if timed else "the median beat lacks a boundary"
            figures.append(Figure(key, label, "ms", None, reason))
    return [*figures, *_axis_figures(beat.axes, {figure.key: figure for figure in figures})]


def _of_all_beats(
    recording: Recording, marks: Annotations, measured: Mapping[str, np.ndarray]
) -> list[Figure]:
    qualifying = qualifying_beats(marks)
    readable, name = int(qualifying.readable.sum()), qualifying.dominant_name
    # An imported set may have waves on a few chosen beats, which must be enough.
    delineated = int((qualifying.readable & np.isfinite(measured["qrs_ms"])).sum())
    after_own_kind = np.isfinite(qualifying.qtc_rr_s)
    follows = f"{name} that follow another"

    def median(key: str, chosen: np.ndarray, basis: str, share: float = _LEAST_SHARE) -> Figure:
        values = (1000 * qualifying.qtc_rr_s if key == "rr_ms" else measured[key])[chosen]
        values = values[np.isfinite(values)]
        pool = readable if key == "rr_ms" else delineated
        needed = max(min(round(share * pool), _ENOUGH_BEATS), 1)
        if key in ("p_ms", "pr_ms"):
            with_qrs = np.isfinite(measured["qrs_ms"][chosen]).sum()
            needed = max(needed, round(_LEAST_SHARE_WITH_P * with_qrs))
        label = INTERVAL_NAMES[key]
        if len(values) < needed:
            reason = f"needs {needed:,} {basis}, has {len(values):,}"
            return Figure(key, label, "ms", None, reason if pool else "no waves are marked")
        return Figure(key, label, "ms", float(np.median(values)), "", len(values), basis)

    figures = [
        median("rr_ms", after_own_kind, follows, _LEAST_QTC_SHARE),
        median("p_ms", qualifying.sinus, "sinus beats with a P wave"),
        median("pr_ms", qualifying.sinus, "sinus beats with a P wave"),
        median("qrs_ms", qualifying.dominant, name),
        median("qt_ms", qualifying.dominant, f"{name} with a T wave"),
        median("qtc_bazett_ms", after_own_kind, follows, _LEAST_QTC_SHARE),
        median("qtc_fridericia_ms", after_own_kind, follows, _LEAST_QTC_SHARE),
    ]
    by_key = {figure.key: figure for figure in figures}
    return [*figures, *_axis_figures(_median_axes(recording, marks), by_key)]


def _axis_figures(axes: Mapping[str, float], intervals: Mapping[str, Figure]) -> list[Figure]:
    """An axis rests on the same beats as its wave's interval, and is withheld with it."""
    figures = []
    for (key, label), interval in zip(AXIS_NAMES.items(), ("p_ms", "qrs_ms", "qt_ms"), strict=True):
        like = intervals[interval]
        if like.value is None or not np.isfinite(axes[key]):
            figures.append(Figure(key, label, "°", None, like.withheld or "needs two limb leads"))
        else:
            figures.append(Figure(key, label, "°", axes[key], "", like.beats, like.basis))
    return figures


def _median_axes(recording: Recording, marks: Annotations) -> dict[str, float]:
    qualifying, step = qualifying_beats(marks), marks.samples(_AXIS_STRETCH_S)
    count = int(np.clip(recording.length // step, 1, _AXIS_STRETCHES))
    ids = marks.beats.ids
    found: dict[str, list[float]] = {key: [] for key in AXIS_NAMES}
    for start in np.linspace(0, max(recording.length - step, 0), count).astype(int).tolist():
        waves, plain, signal, leads, _ = waves_and_signal(recording, marks, start, start + step)
        near = slice(*marks.beats.positions.searchsorted((start - step, start + 2 * step)))
        wanted = np.where(
            waves["kind"] == P,
            np.isin(waves["beat"], ids[near][qualifying.sinus[near]]),
            np.isin(waves["beat"], ids[near][qualifying.dominant[near]]),
        )
        if wanted.any():
            names = [recording.channels[lead].name for lead in leads]
            for key, value in asdict(measure_axes(signal, marks.fs, plain[wanted], names)).items():
                found[key].append(value)
    return {key: _median_angle(np.array(values)) for key, values in found.items()}


def _median_angle(degrees: np.ndarray) -> float:
    degrees = degrees[np.isfinite(degrees)]
    if not len(degrees):
        return np.nan
    centre = np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True)
    median = centre + np.median((degrees - centre + 180) % 360 - 180)
    return float((median + 180) % 360 - 180)
