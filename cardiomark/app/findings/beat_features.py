"""The shape and timing of beats, as numbers in which near means alike."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from weakref import WeakKeyDictionary

import numpy as np

from cardiomark.algorithms.classes.grouping import spread_over
from cardiomark.algorithms.classes.shapes import CONTEXT_S, P_TIMES_S, extract_shapes
from cardiomark.app.recording.model import Recording
from cardiomark.app.review.annotations import Annotations

_MOST_LEADS = 3
_HEIGHT_FROM_BEATS = 60
_USUAL_RR_BEATS = 8  # on each side
_RR_RANGE_S = (0.15, 3.0)
_KEPT_POINTS = {
    "qrs": slice(None, None, 2),
    "cycle": slice(None),
    "p": slice(int(P_TIMES_S.searchsorted(-0.37)), None, 2),
}


@dataclass(frozen=True, eq=False)
class BeatFeatures:
    """Each array has a row for each place. Voltages are in units of the lead's usual QRS height."""

    qrs: np.ndarray
    cycle: np.ndarray
    """The whole beat, smoothed, which is mostly its ST segment and T wave."""
    p: np.ndarray
    timing: np.ndarray
    """Logs of: the RR before and after over the usual RR, the RR before over the one before
    that, and the RR before in seconds."""
    time_s: np.ndarray

    def __getitem__(self, chosen: np.ndarray | slice) -> "BeatFeatures":
        return BeatFeatures(*(getattr(self, field.name)[chosen] for field in fields(self)))


class _ShapeCache:
    """Waveforms by sample, in half precision. Reading them is slow, and an edit adds few."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._samples = np.zeros(0, np.int64)
        self._waves: dict[str, np.ndarray] = {}
        self._heights: np.ndarray | None = None

    def waves_at(
        self,
        recording: Recording,
        marks: Annotations,
        samples: np.ndarray,
        checkpoint: Callable[[], None],
    ) -> dict[str, np.ndarray]:
        with self._lock:
            if len(new := np.setdiff1d(samples, self._samples)):
                self._read(recording, marks, new, checkpoint)
            found = self._samples.searchsorted(samples)
            return {name: waves[found].astype(np.float32) for name, waves in self._waves.items()}

    def _read(
        self,
        recording: Recording,
        marks: Annotations,
        samples: np.ndarray,
        checkpoint: Callable[[], None],
    ) -> None:
        if self._heights is None:
            self._heights = _usual_heights(recording, marks, samples)
        parts: dict[str, list[np.ndarray]] = {name: [] for name in _KEPT_POINTS}
        for shapes in _shapes_by_page(recording, marks, samples):
            checkpoint()
            gain = np.minimum(shapes["gain"] / self._heights, 20)[:, :, None]
            for name, kept in _KEPT_POINTS.items():
                waves = np.nan_to_num(shapes[name][:, :, kept].astype(np.float32)) * gain
                waves = (waves if name == "qrs" else _detrended(waves)).clip(-100, 100)
                parts[name].append(waves.reshape(len(shapes), -1).astype(np.float16))
        places = self._samples.searchsorted(samples)
        self._samples = np.insert(self._samples, places, samples)
        for name, pages in parts.items():
            known = self._waves.get(name, pages[0][:0])
            self._waves[name] = np.insert(known, places, np.concatenate(pages), axis=0)


def _shapes_by_page(
    recording: Recording, marks: Annotations, samples: np.ndarray
) -> Iterator[np.ndarray]:
    leads, margin = _spread_leads(recording), marks.samples(CONTEXT_S)
    breaks = np.diff(samples // marks.beats.page_samples) > 0
    for page in np.split(samples, np.flatnonzero(breaks) + 1):
        start, stop = max(page[0] - margin, 0), min(page[-1] + margin, recording.length)
        yield extract_shapes(recording.read(int(start), int(stop), leads), marks.fs, page - start)


def _usual_heights(recording: Recording, marks: Annotations, otherwise: np.ndarray) -> np.ndarray:
    """Each lead's QRS height. A faint lead is not enlarged to match, since it is mostly noise."""
    beats = marks.beats.positions if len(marks.beats) else otherwise
    some = spread_over(beats, _HEIGHT_FROM_BEATS)
    gains = np.concatenate([each["gain"] for each in _shapes_by_page(recording, marks, some)])
    usual = [np.median(gain[gain > 0]) if gain.any() else 1 for gain in gains.T]
    return np.maximum(usual, 0.5 * max(usual)).astype(np.float32)


_CACHES: WeakKeyDictionary[Recording, _ShapeCache] = WeakKeyDictionary()


def _spread_leads(recording: Recording) -> list[int]:
    leads = recording.leads or tuple(range(len(recording.channels)))
    if len(leads) <= _MOST_LEADS:
        return list(leads)
    return [leads[1], leads[len(leads) // 2], leads[-2]]  # II, V1 and V5 of the standard twelve


def _detrended(waves: np.ndarray) -> np.ndarray:
    """Without level and slope, which are mostly baseline wander."""
    lines = np.linalg.qr(np.vander(np.arange(waves.shape[-1]), 2))[0].astype(np.float32)
    return waves - waves @ lines @ lines.T


def intervals_around(marks: Annotations, samples: np.ndarray) -> np.ndarray:
    """`(place, 4)` in seconds: the RR before the last, the RR before, the RR after, the usual RR.

    A place need not be a beat: its intervals are those that a beat there would have.
    """
    beats = marks.beats.positions
    if len(beats) < 2:
        return np.ones((len(samples), 4))
    rr_s = np.diff(beats) / marks.fs
    before, after = beats.searchsorted(samples) - 1, beats.searchsorted(samples, "right")
    count = min(2 * _USUAL_RR_BEATS + 1, len(rr_s))
    first = np.clip(before - _USUAL_RR_BEATS, 0, len(rr_s) - count)
    usual_s = np.median(rr_s[first[:, None] + np.arange(count)], axis=1)
    earlier_s = np.where(before > 0, rr_s.take(before - 1, mode="clip"), usual_s)
    before_s = np.where(before >= 0, (samples - beats[before]) / marks.fs, usual_s)
    after_s = (beats.take(after, mode="clip") - samples) / marks.fs
    after_s = np.where(after < len(beats), after_s, usual_s)
    return np.column_stack([earlier_s, before_s, after_s, usual_s])


def beat_features(
    recording: Recording,
    marks: Annotations,
    samples: np.ndarray,
    checkpoint: Callable[[], None] = lambda: None,
) -> BeatFeatures:
    """Of at least one place. The first call for a recording reads its signal, so is slow."""
    cache = _CACHES.setdefault(recording, _ShapeCache())
    waves = cache.waves_at(recording, marks, samples, checkpoint)
    earlier, before, after, usual = np.log(intervals_around(marks, samples).clip(*_RR_RANGE_S)).T
    timing = np.column_stack([before - usual, after - usual, before - earlier, before])
    return BeatFeatures(**waves, timing=timing.astype(np.float32), time_s=samples / marks.fs)


def squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between each row of `first` and each row of `second`."""
    distances = first @ (-2 * second.T)
    distances += np.einsum("ij,ij->i", first, first)[:, None]
    distances += np.einsum("ij,ij->i", second, second)
    return np.maximum(distances, 0, out=distances)
