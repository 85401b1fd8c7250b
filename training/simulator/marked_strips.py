"""Alters an excerpt whose waves are labelled: other leads, rate, rhythm, beats and noise."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from cardiomark.algorithms.delineation import network
from cardiomark.algorithms.delineation.transform import WORKING_HZ
from training.simulator.draws import log_uniform
from training.simulator.mixer import MAINS, MOTION, MUSCLE, WHITE, NoiseMixer

SOURCE_HZ = 500
# A label is the set of classes that a sample may have, one bit each.
NONE, P_RISE, P_FALL, COMPLEX, T_RISE, T_FALL = (1 << k for k in range(network.CLASSES))
ANY_P = P_RISE | P_FALL
UNKNOWN = (1 << network.CLASSES) - 1
P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF = range(5)
_SOURCE_HALF = 5 * SOURCE_HZ
_RHYTHMS = {
    "kept": 0.55,
    "fibrillation": 0.1,
    "junctional": 0.03,
    "complete block": 0.05,
    "2:1 block": 0.05,
    "early P": 0.05,
    "ectopy": 0.12,
    "paced": 0.05,
}
Rng = np.random.Generator


@dataclass(frozen=True)
class Excerpt:
    """A stretch of a real record with a label for each sample, at SOURCE_HZ."""

    name: str
    signal: np.ndarray  # (lead, sample)
    labels: np.ndarray  # (lead, sample)
    beats: np.ndarray
    landmarks: np.ndarray  # (beat, 5), common to the leads; the record's usual ones if unmarked
    marked: np.ndarray  # the beats that carry labels
    sinus: bool  # each beat has a P wave, so the atrial rhythm can be rewritten


@dataclass
class Strip:
    """About ten seconds of an excerpt while it is altered; in the end at the working rate."""

    signal: np.ndarray
    labels: np.ndarray
    beats: np.ndarray
    landmarks: np.ndarray
    size: np.ndarray  # (lead, 1) the range of the QRS


def altered_strip(excerpt: Excerpt, leads: int, noise: NoiseMixer, rng: Rng) -> Strip:
    """A strip in another rhythm, with other wave heights and noise."""
    strip = _choose_strip(excerpt, leads, rng, blend=True)
    rhythm = rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values())) if excerpt.sinus else "kept"
    ectopic = np.zeros(len(strip.beats), bool)
    if rhythm == "ectopy":
        ectopic = rng.random(len(ectopic)) < rng.choice([0.2, 0.35, 0.9], p=[0.5, 0.4, 0.1])
    ectopic |= rhythm == "paced"
    _rescale_waves(strip, excerpt.sinus, rng)
    if rhythm != "kept":
        original = _Atrium.of(strip, rng)
        _remove_p(strip, ectopic | (rhythm != "ectopy"))
        _make_ventricular(strip, ectopic, rng)
    _warp(strip, _stretches(len(strip.beats), rhythm, ectopic, rng))
    if rhythm == "fibrillation":
        _add_fibrillation(strip, rng)
    elif rhythm == "paced":
        _add_pacing_spikes(strip, rng)
    elif rhythm in ("complete block", "2:1 block", "early P"):
        original.beat_at(strip, _p_onsets(strip, rhythm, rng))
    _add_noise(strip, noise, rng)
    return strip


def plain_strip(excerpt: Excerpt, leads: int, rng: Rng) -> Strip:
    """A strip that differs from its record in leads, polarity and a little in pace."""
    strip = _choose_strip(excerpt, leads, rng, blend=False)
    _warp(strip, np.full((len(strip.beats), 5), log_uniform(rng, 0.92, 1.08)))
    return strip


def _choose_strip(excerpt: Excerpt, leads: int, rng: Rng, blend: bool) -> Strip:
    length = excerpt.signal.shape[1]
    middle = excerpt.beats[rng.choice(excerpt.marked)]
    start = int(np.clip(middle - _SOURCE_HALF, 0, max(length - 2 * _SOURCE_HALF, 0)))
    span = slice(start, min(start + 2 * _SOURCE_HALF, length))
    inside = (excerpt.beats >= span.start) & (excerpt.beats < span.stop)
    rows = np.resize(rng.permutation(len(excerpt.signal)), leads)
    signal = excerpt.signal[rows, span]
    if blend and rng.random() < 0.5:
        # A blend of two leads is what an electrode in between would have recorded.
        others = excerpt.signal[rng.integers(len(excerpt.signal), size=leads), span]
        share = rng.uniform(-0.5, 0.5, (leads, 1)) * signal.std(axis=1, keepdims=True)
        signal = signal + others * (share / (others.std(axis=1, keepdims=True) + 1e-9))
    signal = (signal * rng.choice([-1, 1], (leads, 1))).astype(np.float32)
    beats = excerpt.beats[inside] - start
    complexes = signal[:, np.clip(beats[:, None] + np.arange(-40, 40), 0, signal.shape[1] - 1)]
    size = np.median(np.ptp(complexes, axis=2), axis=1)[:, None]
    landmarks = np.clip(excerpt.landmarks[inside] - start, 0, signal.shape[1] - 1)
    return Strip(signal, excerpt.labels[rows, span].copy(), beats, landmarks, size)


def _above_chord(signal: np.ndarray, start: int, stop: int) -> np.ndarray:
    """A stretch less the straight line between its ends."""
    piece = signal[:, start:stop]
    if piece.shape[1] < 4:
        return np.zeros_like(piece)
    left, right = piece[:, :3].mean(axis=1)[:, None], piece[:, -3:].mean(axis=1)[:, None]
    return piece - left - (right - left) * np.linspace(0, 1, piece.shape[1], dtype=np.float32)


def _p_span(marks: np.ndarray) -> tuple[int, int]:
    return max(marks[P_ON] - 8, 0), min(marks[P_OFF] + 8, marks[QRS_ON])


def _rescale_waves(strip: Strip, sinus: bool, rng: Rng) -> None:
    """Change the heights of P and T against the QRS, and shift the ST segment."""
    if rng.random() < 0.5:
        return
    shape = (len(strip.signal), 1)
    p_gain, t_gain = log_uniform(rng, 0.4, 1.8, shape) - 1, log_uniform(rng, 0.4, 2.2, shape) - 1
    st_shift = strip.size * rng.normal(0, 0.08, shape) * (rng.random() < 0.3)
    for marks in strip.landmarks:
        if sinus:
            start, stop = _p_span(marks)
            strip.signal[:, start:stop] += p_gain * _above_chord(strip.signal, start, stop)
        start, stop = marks[QRS_OFF] + 5, marks[T_OFF] + 15
        strip.signal[:, start:stop] += t_gain * _above_chord(strip.signal, start, stop)
        if st_shift.any() and marks[T_OFF] - marks[QRS_OFF] > 60:
            corners = [marks[QRS_OFF] - 14, marks[QRS_OFF], marks[T_OFF] - 50, marks[T_OFF]]
            t = np.arange(max(corners[0], 0), corners[-1])
            strip.signal[:, t] += st_shift * np.interp(t, corners, [0, 1, 1, 0])


@dataclass(frozen=True)
class _Atrium:
    """One of the strip's own P waves at the working rate, to be planted elsewhere."""

    wave: np.ndarray
    labels: np.ndarray

    @staticmethod
    def of(strip: Strip, rng: Rng) -> "_Atrium":
        labelled = strip.labels[0, strip.landmarks[:, [P_ON, P_OFF]].sum(axis=1) // 2]
        usable = np.flatnonzero((labelled & ~np.uint8(ANY_P)) == 0)
        start, stop = _p_span(strip.landmarks[rng.choice(usable) if len(usable) else 0])
        wave = _above_chord(strip.signal, start, stop)[:, ::2] * rng.uniform(0.9, 1.6)
        return _Atrium(wave, strip.labels[:, start:stop:2].copy())

    def beat_at(self, strip: Strip, onsets: np.ndarray) -> None:
        width = self.wave.shape[1]
        for onset in onsets[(onsets >= 0) & (onsets < strip.signal.shape[1] - width)]:
            strip.signal[:, onset : onset + width] += self.wave
            labels = strip.labels[:, onset : onset + width]
            free = labels == NONE
            if free.size and free.mean() > 0.6:
                wanted = ((self.labels & NONE) == 0) & (labels != UNKNOWN)
                labels[wanted] = self.labels[wanted]
            else:
                labels[free] |= ANY_P  # mostly hidden in another wave: either answer will do


def _remove_p(strip: Strip, chosen: np.ndarray) -> None:
    for marks in strip.landmarks[chosen]:
        start, stop = _p_span(marks)
        piece = _above_chord(strip.signal, start, stop)
        # Leaving the fine noise in place hides the cut.
        strip.signal[:, start:stop] -= uniform_filter1d(piece, 7, axis=1) if piece.size else 0
        labels = strip.labels[:, max(start - 30, 0) : stop + 30]
        labels[((labels & ANY_P) > 0) & (labels != UNKNOWN)] = NONE


def _make_ventricular(strip: Strip, chosen: np.ndarray, rng: Rng) -> None:
    """Give the chosen beats a broad deflection and a T wave that points the other way."""
    shape = (len(strip.signal), 1)
    kept = rng.uniform(-1, 1, shape)
    height = strip.size * rng.uniform(0.3, 1.6, shape) * rng.choice([-1, 1], shape)
    t_height = -height * rng.uniform(0.2, 0.55, shape)
    for onset, offset, end in strip.landmarks[chosen][:, QRS_ON:]:
        if not onset + 15 < offset < end - 40:
            continue
        strip.signal[:, onset:end] += (kept - 1) * _above_chord(strip.signal, onset, end)
        phase = np.linspace(0, 1, offset - onset) ** rng.uniform(0.8, 1.3)
        strip.signal[:, onset:offset] += height * np.abs(np.sin(np.pi * phase)) ** 1.6
        t = np.arange(offset - 8, end + 5)
        hump = np.interp(t, [t[0], offset + 4, 0.4 * offset + 0.6 * end, end - 5], [0, 0.35, 1, 0])
        fits = t < strip.signal.shape[1]
        strip.signal[:, t[fits]] += t_height * gaussian_filter1d(hump, 7)[fits]
        # The T wave's old onset and peak no longer hold.
        labels = strip.labels[:, offset + 8 : end - 20]
        known = labels != UNKNOWN
        share = np.linspace(0, 1, labels.shape[1])
        fresh = np.select(
            [share < 0.3, share < 0.6, share < 0.8],
            [NONE | T_RISE, T_RISE, T_RISE | T_FALL],
            T_FALL,
        )
        labels[known] = np.broadcast_to(fresh, labels.shape)[known]


def _stretches(count: int, rhythm: str, ectopic: np.ndarray, rng: Rng) -> np.ndarray:
    """(beat, 5): how much longer P, PR, QRS, ST-T and the rest before the next P become."""
    stretch = np.full((count, 5), log_uniform(rng, 0.87, 1.15))
    pace = rng.random()
    if pace < 0.2 or (rhythm == "early P" and pace < 0.7):
        squeeze = rng.uniform(0.55, 0.95)
        stretch *= [0.5 + squeeze / 2, squeeze, 1, squeeze, log_uniform(rng, 0.03, 0.5)]
    elif pace < 0.55:
        stretch *= log_uniform(rng, 0.8, 1.25, (5,))
        stretch[:, 4] *= log_uniform(rng, 0.4, 2.2)
        stretch[:, 1] *= rng.choice([1, 0.5, 2.5], p=[0.7, 0.1, 0.2])
        stretch[:, 2] *= rng.choice([1, 1.5], p=[0.8, 0.2])
    if rhythm == "fibrillation":
        stretch[:, 4] *= log_uniform(rng, 0.15, 2.2, (count,))
        stretch[:, :2] *= log_uniform(rng, 0.3, 1.4, (count, 1))
    elif rhythm.endswith("block"):
        stretch[:, 4] = rng.uniform(1.5, 3.5)
    elif rng.random() < 0.15:
        stretch[:, 4] *= log_uniform(rng, 0.4, 1.6, (count,))
    if rhythm == "paced":
        stretch[:, 2] *= rng.uniform(1.3, 1.9)
        return stretch
    stretch[ectopic] *= [0.4, 0.4, rng.uniform(1.3, 2), 1, 1.8]
    stretch[:-1][ectopic[1:], 4] = rng.uniform(0.03, 0.5)
    return stretch


def _warp(strip: Strip, stretch: np.ndarray) -> None:
    """Stretch each part of the cycle by its own factor, and come down to the working rate."""
    length = strip.signal.shape[1]
    edges = np.r_[0, np.maximum.accumulate(strip.landmarks.ravel()), length]
    pace = uniform_filter1d(np.repeat(np.r_[1, stretch.ravel()], np.diff(edges)), 9)
    clock = np.cumsum(pace) * WORKING_HZ / SOURCE_HZ
    at = np.interp(np.arange(int(clock[-1])), clock, np.arange(length))
    whole = np.minimum(at.astype(int), length - 2)
    left, right = strip.signal.take(whole, axis=1), strip.signal.take(whole + 1, axis=1)
    strip.signal = left + (right - left) * (at - whole).astype(np.float32)
    strip.labels = strip.labels.take(whole, axis=1)
    strip.beats, strip.landmarks = clock[strip.beats], clock[strip.landmarks].astype(int)


def _p_onsets(strip: Strip, rhythm: str, rng: Rng) -> np.ndarray:
    conducted = strip.landmarks[:, P_ON] - 4
    if rhythm == "early P":
        return conducted - rng.integers(3, 30)
    if rhythm == "2:1 block":
        share = rng.uniform(0.47, 0.56)
        return np.r_[conducted, conducted[:-1] + (share * np.diff(conducted)).astype(int)]
    steps = rng.uniform(0.55, 1) * WORKING_HZ * rng.normal(1, 0.02, 60)
    return (np.cumsum(steps) - rng.uniform(0, WORKING_HZ)).astype(int)


def _add_fibrillation(strip: Strip, rng: Rng) -> None:
    leads, length = strip.signal.shape
    drift = gaussian_filter1d(rng.normal(0, 1, (3, length)), 15, axis=1) * 7
    phase = 2 * np.pi * np.cumsum(rng.uniform(4.5, 8.5) + 1.3 * drift[0]) / WORKING_HZ
    sources = np.array(
        [(np.sin(phase + k) + 0.35 * np.sin(2 * phase)) * (1 + 0.5 * drift[k]) for k in (1, 2)]
    )
    strip.signal += (
        strip.size * log_uniform(rng, 0.005, 0.06) * rng.normal(size=(leads, 2)) @ sources
    )


def _add_pacing_spikes(strip: Strip, rng: Rng) -> None:
    """A spike and its decay just before each complex; as in LUDB, it is no part of the QRS."""
    shape, t = (len(strip.signal), 1), np.arange(24)
    decay = rng.uniform(-0.2, 1) * rng.uniform(0.3, 1, shape) * np.exp(-t / rng.uniform(1, 8))
    spike = strip.size * rng.normal(0, log_uniform(rng, 0.15, 1), shape) * np.where(t, decay, 1)
    for at in strip.landmarks[:, QRS_ON] - rng.integers(1, 11):
        if 0 <= at < strip.signal.shape[1] - len(t):
            strip.signal[:, at + t] += spike


def _add_noise(strip: Strip, noise: NoiseMixer, rng: Rng) -> None:
    leads, length = strip.signal.shape
    if rng.random() < 0.2:
        strip.signal = gaussian_filter1d(strip.signal, rng.uniform(0.5, 1.3), axis=1)
    if rng.random() < 0.3:
        return
    level = strip.size[:, 0] * log_uniform(rng, 0.3, 2, (leads,))
    recorded = level * log_uniform(rng, 0.004, 0.07, (leads,)) * (rng.random(leads) < 0.6)
    noise.add(rng, strip.signal, (MOTION, MUSCLE)[rng.integers(2)], recorded)
    noise.add(rng, strip.signal, WHITE, level * log_uniform(rng, 0.001, 0.02))
    phase = 2 * np.pi * rng.uniform(0.1, 0.7) * np.arange(length) / WORKING_HZ + rng.uniform(0, 7)
    strip.signal += (level * rng.normal(0, 0.15, leads))[:, None] * np.sin(phase)
    if rng.random() < 0.1:
        noise.add(rng, strip.signal, MAINS, level * log_uniform(rng, 0.007, 0.14))
    if leads > 1 and rng.random() < 0.04:
        strip.signal[0] = rng.standard_normal(length)  # an electrode came off
        strip.labels[0] = UNKNOWN
