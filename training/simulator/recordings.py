"""Draws generated rhythms with real P waves and complexes, cut from the training records.

The databases hold few patients with atrial ectopy or fibrillation. Recombining their waves gives
the networks thousands, so that they learn the rhythm and not the patient.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from cardiomark.algorithms.classes import grouping
from cardiomark.algorithms.classes.atrial import qrs_onset_s
from cardiomark.algorithms.classes.shapes import extract_shapes
from training.simulator import rhythms
from training.simulator.draws import log_uniform
from training.simulator.labelled import AF, AFL, NEITHER, Labelled, one_of
from training.simulator.recorders import qrs_heights
from training.simulator.rhythms import Beat, Heart

FS = 250
_SPIKE_FS = 500
# Every wave is (lead, time) on this axis, whose zero is the centre of the QRS complex.
_TIMES_S = np.arange(-round(0.5 * FS), round(0.7 * FS)) / FS
_CENTRE = int(np.searchsorted(_TIMES_S, 0))
_PLAINLY_ABERRANT = 0.08  # the largest squared difference from the conducted QRS, in its energy
_T_STRETCHES = np.geomspace(0.6, 1.3, 12)


@dataclass(frozen=True)
class Conducted:
    """One patient's usual P wave and QRST complex, and the interval at which they came."""

    p: np.ndarray
    complex: np.ndarray
    rr_s: float


@dataclass
class WaveBank:
    """The waves of the training records. `blocked` has the wide conducted complexes."""

    conducted: list[Conducted] = field(default_factory=list)
    ventricular: list[np.ndarray] = field(default_factory=list)
    blocked: list[np.ndarray] = field(default_factory=list)

    def add(self, record: Labelled) -> None:
        """Take the record's usual beat, and each of its ventricular shapes."""
        record = record.resampled(FS)
        shapes = extract_shapes(record.signal, FS, record.beats)
        rr_s = np.diff(record.beats, prepend=0, append=record.signal.shape[1]) / FS
        inner = (record.beats > FS) & (record.beats < record.signal.shape[1] - FS)
        sinus = (record.classes == one_of("N")) & (record.rhythms == NEITHER) & inner
        sinus &= rr_s[:-1] > 0.55  # at a faster rate the P wave lies on the T wave
        for rows in _commonest_shapes(shapes, np.flatnonzero(sinus), 1):
            cycle_s, onset_s = float(np.median(rr_s[rows])), qrs_onset_s(shapes, rows) - 0.012
            beat = _median_beat(record, shapes, rows)
            length_s = min(0.52 * np.sqrt(cycle_s), cycle_s - 0.18, 0.65)
            p = _cut(beat, onset_s - min(0.28, cycle_s - length_s), onset_s)
            self.conducted.append(Conducted(p, _cut(beat, onset_s, onset_s + length_s), cycle_s))
            if onset_s < -0.062:
                self.blocked.append(self.conducted[-1].complex)
        wide = np.isin(record.classes, [one_of("V"), one_of("/")]) & inner & (rr_s[1:] > 0.65)
        for rows in _commonest_shapes(shapes, np.flatnonzero(wide), 4):
            onset_s = qrs_onset_s(shapes, rows) - 0.02
            wave = _cut(_median_beat(record, shapes, rows), onset_s, 0.46)
            if record.classes[rows[0]] == one_of("/"):
                wave = median_filter(wave, (1, 7))  # removes the spike
            self.ventricular.append(wave)

    def add_textbook_heart(self, rng: np.random.Generator) -> None:
        """Add waves that are sums of Gaussians, as a patient simulator or a demonstration draws."""

        def bump(centre_s: float, width_s: float, height: float) -> np.ndarray:
            centre_s, width_s = centre_s * rng.uniform(0.8, 1.2), width_s * rng.uniform(0.8, 1.2)
            wave = np.exp(-0.5 * ((_TIMES_S - centre_s) / width_s) ** 2)
            return height * rng.normal(0.6, 0.6, (3, 1)) * wave

        qrs = bump(-0.025, 0.008, -0.15) + bump(0, 0.01, 1.2) + bump(0.024, 0.009, -0.5)
        p, t = bump(-0.165, 0.022, 0.15), bump(0.24, 0.045, 0.3)
        self.conducted.append(Conducted(p, qrs + t, 0.85))
        if rng.random() < 0.4:
            wide = bump(-0.01, 0.024, 1.3) + bump(0.04, 0.02, 0.5)
            self.ventricular.append(
                wide - bump(0.27, 0.055, 0.3) - 0.3 * _warp(wide, (_TIMES_S - 0.26) / 2)
            )


def _commonest_shapes(shapes: np.ndarray, rows: np.ndarray, most: int) -> list[np.ndarray]:
    if len(rows) < 2:
        return []
    scales = grouping.lead_scales(shapes)
    qrs = grouping.scaled(shapes[rows], "qrs", scales)
    matcher = grouping.Matcher(qrs, grouping.lead_weights(shapes[rows], scales))
    index = grouping.find_groups(matcher, 0.06, most).index
    return [rows[index == group] for group in range(index.max() + 1) if (index == group).sum() > 1]


def _median_beat(record: Labelled, shapes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    rows = grouping.spread_over(rows, 60)
    centres = record.beats[rows] + np.rint(shapes["centre_s"][rows] * FS).astype(int)
    beats = record.signal[:, centres[:, None] + np.arange(len(_TIMES_S)) - _CENTRE]
    return np.median(beats - beats.mean(axis=2, keepdims=True), axis=1)


def _cut(beat: np.ndarray, start_s: float, stop_s: float) -> np.ndarray:
    """The part between two times, tilted so that both of its ends meet zero."""
    first, stop = np.searchsorted(_TIMES_S, [start_s, stop_s])
    ends = beat[:, first - 1 : first + 2].mean(axis=1), beat[:, stop - 2 : stop + 1].mean(axis=1)
    wave = np.zeros_like(beat)
    wave[:, first:stop] = beat[:, first:stop] - np.linspace(*ends, stop - first, axis=1)
    return wave


def _warp(wave: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    return np.array([np.interp(times_s, _TIMES_S, lead, 0, 0) for lead in wave], np.float32)


def _heights(wave: np.ndarray) -> np.ndarray:
    return np.ptp(wave, axis=1, keepdims=True) + 1e-6


def _projection(rng: np.random.Generator, leads: int, available: int) -> np.ndarray:
    """Each new lead is mostly one old lead, with some of the others."""
    chosen = np.resize(rng.permutation(available), leads)
    blur = rng.choice([0.0, 0.5]) + 0.5 * (leads > available)
    return np.eye(available)[chosen] + rng.normal(0, blur / np.sqrt(available), (leads, available))


def _borrow(rng: np.random.Generator, wave: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Another patient's wave, seen from other angles and about as tall as `like`."""
    wave = _projection(rng, len(like), len(wave)) @ wave
    heights = _heights(like) * rng.lognormal(0, 0.35, (len(like), 1))
    return wave / _heights(wave) * heights * rng.choice([-1, 1], (len(like), 1))


def _pick(rng: np.random.Generator, choices: list) -> np.ndarray:
    return choices[rng.integers(len(choices))]


def _draw_complexes(rng: np.random.Generator, bank: WaveBank, own: np.ndarray) -> list[np.ndarray]:
    """The conducted, aberrant and paced complexes, and that of each ventricular focus."""
    kept = rng.uniform(0, 0.7)
    others = bank.blocked if rng.random() < 0.5 else [donor.complex for donor in bank.conducted]
    complexes = [own, kept * own + (1 - kept) * _borrow(rng, _pick(rng, others), own)]
    paced = _borrow(rng, _pick(rng, bank.ventricular if rng.random() < 0.7 else bank.blocked), own)
    complexes.append(_warp(paced, _TIMES_S / rng.uniform(1, 1.3)) * rng.lognormal(0.1, 0.3))
    for _ in range(rhythms.VENTRICULAR_FOCI):
        source = _pick(rng, bank.ventricular if rng.random() < 0.8 else bank.blocked)
        wave = _warp(_borrow(rng, source, own), _TIMES_S / rng.uniform(0.88, 1.2))
        wave *= rng.lognormal(0.15, 0.3)
        if rng.random() < 0.2:  # a focus near the conducting system widens the beat only a little
            kept = rng.uniform(0.4, 0.8)
            wave = kept * _warp(own, _TIMES_S / rng.uniform(1.1, 1.6)) + (1 - kept) * wave
        complexes.append(wave)
    return complexes


def _draw_p_waves(rng: np.random.Generator, bank: WaveBank, own: np.ndarray) -> list[np.ndarray]:
    """The sinus P wave, and that of each atrial focus, which may be much like it."""
    delay_s = rng.uniform(0, 0.14) if rng.random() < 0.15 else 0.0
    waves = [_warp(own, _TIMES_S + delay_s) * rng.lognormal(-0.1, 0.35)]
    for _ in range(rhythms.ATRIAL_FOCI):
        other = _borrow(rng, bank.conducted[rng.integers(len(bank.conducted))].p, waves[0])
        kept = rng.uniform(0, 0.85)
        wave = kept * waves[0] + (1 - kept) * other
        waves.append(_warp(wave, _TIMES_S + rng.uniform(-0.025, 0.03)))
    return waves


def simulate(
    rng: np.random.Generator, bank: WaveBank, count: int, leads: int, rare: bool = False
) -> Labelled:
    """A clean recording of `count` beats from a new combination of waves and rhythms."""
    donor = bank.conducted[rng.integers(len(bank.conducted))]
    projection = _projection(rng, leads, len(donor.p))
    # The narrowest stand in for children.
    width = rng.uniform(0.88, 1.15) if rng.random() < 0.95 else rng.uniform(0.3, 0.8)
    own = _warp(projection @ donor.complex, _TIMES_S / width)
    if rng.random() < 0.1:
        own = _borrow(rng, _pick(rng, bank.blocked), own)
    plan = Heart(rng).plan(count, rare)
    rr_s = np.array([beat.rr_s for beat in plan])
    beats = FS + np.rint(np.cumsum(rr_s) * FS).astype(np.int64)
    signal = np.zeros((leads, beats[-1] + FS), np.float32)
    complexes = _draw_complexes(rng, bank, own)
    _add_complexes(rng, signal, beats, plan, complexes, donor.rr_s)
    _add_p_waves(rng, signal, beats, plan, _draw_p_waves(rng, bank, projection @ donor.p))
    _add_f_waves(rng, signal, beats, plan, _heights(own))
    _add_flutter_waves(rng, signal, beats, plan, _heights(own))
    classes = np.array([_classes_of(beat, complexes) for beat in plan])
    record = Labelled(signal, FS, beats, classes, np.array([beat.rhythm for beat in plan]))
    if any(beat.qrs == rhythms.PACED or beat.atrial_spike for beat in plan):
        return _with_spikes(rng, record, plan, complexes[rhythms.PACED])
    return record


def _classes_of(beat: Beat, complexes: list[np.ndarray]) -> int:
    """Readers call most early beats of quite another shape ventricular, so that answer is fair."""
    if beat.qrs != rhythms.ABERRANT or (beat.symbol == "N" and not beat.rhythm & AF):
        return one_of(beat.symbol)
    own, other = (
        complexes[qrs][:, np.abs(_TIMES_S) < 0.1] for qrs in (rhythms.CONDUCTED, beat.qrs)
    )
    change = beat.share * (other - own)
    distance = np.square(change).sum() / (np.square(own) + np.square(own + change)).sum()
    return one_of(beat.symbol + "V" * bool(distance > _PLAINLY_ABERRANT))


def _add(signal: np.ndarray, centre: int, wave: np.ndarray) -> None:
    signal[:, centre - _CENTRE : centre - _CENTRE + wave.shape[1]] += wave


def _add_complexes(
    rng: np.random.Generator,
    signal: np.ndarray,
    beats: np.ndarray,
    plan: list[Beat],
    complexes: list[np.ndarray],
    donor_rr_s: float,
) -> None:
    """The T wave follows the rate, and the shape moves with breath, posture and prematurity."""
    rr_s = np.array([beat.rr_s for beat in plan])
    recent_s = rr_s.mean() + lfilter([0.1], [1, -0.9], rr_s - rr_s.mean())
    stretch = np.sqrt((0.8 * recent_s + 0.2 * rr_s) / donor_rr_s)
    steps = np.searchsorted(_T_STRETCHES[:-1], stretch)
    after_qrs_s = np.maximum(_TIMES_S - 0.07, 0)
    forms = {
        (qrs, step): _warp(complexes[qrs], _TIMES_S + after_qrs_s * (1 / _T_STRETCHES[step] - 1))
        for qrs in {beat.qrs for beat in plan} | {rhythms.CONDUCTED}
        for step in set(steps.tolist())
    }
    size = (len(plan), len(signal), 1)
    breath = np.sin(beats / FS * rng.uniform(1.2, 2.2))[:, None, None]
    posture = (np.arange(len(plan)) > rng.integers(4 * len(plan)))[:, None, None]
    hurry = np.clip(1 - rr_s / recent_s, 0, 0.5)[:, None, None]

    def variation(scale: float) -> np.ndarray:
        sways = [(breath, 0.06), (posture, 0.3), (hurry, 0.25), (rng.normal(size=size), 0.03)]
        effects = [cause * rng.normal(0, sd, size[1:]) for cause, sd in sways]
        return scale * sum(effects[1:], effects[0])

    gains, turns = np.exp(variation(1.0)), variation(log_uniform(rng, 0.3, 1.5))
    turned = np.gradient(complexes[0], axis=1) * (np.abs(_TIMES_S) < 0.1)
    turned *= _heights(complexes[0]) / _heights(turned)
    for row, (beat, step) in enumerate(zip(plan, steps.tolist(), strict=True)):
        wave = forms[beat.qrs, step]
        if beat.qrs != rhythms.CONDUCTED:
            share = beat.share * rng.uniform(0.85, 1.1)
            wave = share * wave + (1 - share) * forms[rhythms.CONDUCTED, step]
        _add(signal, beats[row], gains[row] * wave + turns[row] * turned)


def _add_p_waves(
    rng: np.random.Generator,
    signal: np.ndarray,
    beats: np.ndarray,
    plan: list[Beat],
    waves: list[np.ndarray],
) -> None:
    sizes = rng.lognormal(0, log_uniform(rng, 0.04, 0.25), (len(plan), len(signal), 1))
    jitter_s = rng.normal(0, log_uniform(rng, 0.001, 0.008), len(plan))
    # The sinus pacemaker shifts as it slows, which changes its P wave a little.
    rr_s = np.array([beat.rr_s for beat in plan])
    shifts = np.clip(np.log(rr_s / np.median(rr_s)), 0, 0.4) * rng.choice([0, rng.uniform(0, 1.5)])
    for row, beat in enumerate(plan):
        if beat.p != rhythms.NO_P:
            wave = waves[beat.p] + shifts[row] * (waves[-1] - waves[beat.p])
            delay = round((beat.pr_delay_s + jitter_s[row]) * FS)
            _add(signal, beats[row] - delay, sizes[row] * wave)
        if beat.lone_p:
            _add(signal, beats[row] - round((1 - beat.lone_p) * beat.rr_s * FS), waves[0])
    if any(beat.dissociated for beat in plan):
        for at in range(beats[0], beats[-1], round(rng.uniform(0.55, 1.0) * FS)):
            if plan[np.searchsorted(beats, at)].dissociated:
                _add(signal, at, waves[0])


def _add_f_waves(
    rng: np.random.Generator,
    signal: np.ndarray,
    beats: np.ndarray,
    plan: list[Beat],
    heights: np.ndarray,
) -> None:
    """Fibrillatory waves: two sources whose rate and size wander."""
    active = np.array([bool(beat.rhythm & AF) for beat in plan])
    if not active.any():
        return
    samples, rate_hz = np.arange(signal.shape[1]), rng.uniform(4.8, 8.5)
    sizes = log_uniform(rng, 0.003, 0.05) * heights * rng.lognormal(0, 0.5, heights.shape)
    for _ in range(2):
        wobble_hz = lfilter([rng.uniform(0.15, 0.35)], [1, -0.98], rng.normal(size=len(samples)))
        phase = (2 * np.pi * np.cumsum(rate_hz + wobble_hz) / FS).astype(np.float32)
        envelope = np.interp(samples, beats, active * rng.lognormal(0, 0.35, len(plan)))
        wave = envelope * (np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase))
        signal += sizes * rng.normal(0, 0.7, sizes.shape) * wave


def _add_flutter_waves(
    rng: np.random.Generator,
    signal: np.ndarray,
    beats: np.ndarray,
    plan: list[Beat],
    heights: np.ndarray,
) -> None:
    """One wave that repeats exactly: a sawtooth in some leads, and separate humps in others."""
    active = np.array([beat.rhythm == AFL for beat in plan])
    if not active.any():
        return
    samples = np.arange(signal.shape[1])
    conducted_at = beats - FS * np.array([beat.pr_delay_s for beat in plan])
    cycles = np.interp(samples, conducted_at, np.cumsum([beat.flutter_waves for beat in plan]))
    envelope, size = np.interp(samples, beats, active), log_uniform(rng, 0.06, 0.35)
    grid = np.linspace(0, 1, 64, endpoint=False)
    for lead, height in zip(signal, heights, strict=True):
        if rng.random() < 0.6:
            wave = np.interp(grid, [0, rng.uniform(0.15, 0.5), 1], [0, 1, 0])
        else:
            wave = np.exp(-0.5 * ((grid - 0.5) / rng.uniform(0.08, 0.2)) ** 2)
        wave = wave + rng.normal(0, 0.1) * np.sin(2 * np.pi * (2 * grid + rng.random()))
        wave = (wave - wave.mean()) * rng.choice([-1, 1]) * size * rng.lognormal(0, 0.5)
        lead += height * envelope * np.interp(cycles + rng.random(), grid, wave, period=1)


def _with_spikes(
    rng: np.random.Generator, record: Labelled, plan: list[Beat], paced: np.ndarray
) -> Labelled:
    """Add pacing spikes, from the tall ones of a unipolar lead to those that cannot be seen."""
    record = record.resampled(_SPIKE_FS)
    slope = np.sqrt(np.square(np.diff(paced / _heights(paced))).sum(axis=0))
    onset_s = _TIMES_S[np.argmax(slope > 0.15 * slope.max())] - rng.uniform(0, 0.03)
    size = log_uniform(rng, 0.08, 6) if rng.random() < 0.85 else 0.0
    tail = rng.uniform(0, 0.12) * np.exp(-np.arange(20) / rng.uniform(2, 8))
    pulse = np.concatenate([[1, rng.uniform(-0.6, 0.8)], -tail])
    ventricular = np.array([beat.qrs == rhythms.PACED for beat in plan])
    atrial = np.array([beat.atrial_spike for beat in plan])
    for chosen, at_s in ((ventricular, onset_s), (atrial, -rng.uniform(0.19, 0.3))):
        sizes = size * qrs_heights(record) * rng.normal(0, 1, len(record.signal))
        # A spike is shorter than a sample, so its stored height varies from beat to beat.
        heights = rng.lognormal(0, rng.uniform(0.05, 0.5), (chosen.sum(), 1))
        places = record.beats[chosen, None] + round(at_s * _SPIKE_FS) + np.arange(len(pulse))
        record.signal[:, places] += sizes[:, None, None] * heights * pulse
    if size > 0.25:
        return record
    # Without a clear spike only a fixed rate with no P wave tells pacing from bundle branch block.
    unclear = ventricular & np.array([beat.p != rhythms.NO_P or beat.share < 1 for beat in plan])
    return replace(record, classes=np.where(unclear, one_of("N/fF"), record.classes))
