"""Heart-rate variability from normal-to-normal (NN) intervals.

The measures are those of the Task Force of the ESC and NASPE (1996), with the Poincaré plot's SD1
and SD2. Where that standard leaves a choice:

- An interval is NN when both of its beats are normal and it crosses no noise or gap. Successive
  differences are taken only between NN intervals that share a beat.
- The spectrum is Welch's, from Hann windows on a cubic spline through the NN intervals. A window
  counts only if NN intervals cover most of it.
- Total power is the variance within those windows up to the top of HF, so it leaves out the ULF
  band. Normalised LF and HF are shares of their sum.
- The standard has no fetal bands. A fetus breathes faster, so its HF band lies higher.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.interpolation import natural_spline

Bands = dict[str, tuple[float, float]]

_ADULT_BANDS_HZ: Bands = {"VLF": (0.003, 0.04), "LF": (0.04, 0.15), "HF": (0.15, 0.4)}
_FETAL_BANDS_HZ: Bands = {"VLF": (0.003, 0.04), "LF": (0.04, 0.15), "HF": (0.4, 1.5)}

_SHORTEST_FOR_DIFFERENCES_S = 30.0
_SHORTEST_FOR_SPREAD_S = 50.0
_SHORTEST_FOR_HISTOGRAM_S = 1200.0
_SHORTEST_FOR_VLF_S = 600.0
_FEWEST_PAIRS = 20
_HISTOGRAM_BIN_MS = 1000 / 128
_SDANN_SEGMENT_S = 300.0
_SDANN_COVERAGE = 0.5
_SDANN_FEWEST_SEGMENTS = 3

_RESAMPLING_HZ = 4.0
_SPECTRUM_POINTS = 4096
_WINDOW_COVERAGE = 0.8
_WINDOWS_AT_ONCE = 64  # a week has thousands
_LONGEST_SPLINED_HOLE_BEATS = 3.5
# A recording's first and last beats fall inside it, so "one minute" is a little less.
_WINDOW_SLACK = 0.95
_WINDOW_S = {"VLF": 300.0, "LF": 120.0, "HF": 60.0}
# Times in seconds carry rounding error, which must not push exactly 50 ms over the limit.
_DECIMALS_MS = 5


@dataclass(frozen=True)
class Measure:
    """One HRV measure, or the reason why it cannot be given."""

    key: str
    label: str
    unit: str
    value: float | None
    withheld: str = ""
    """Why `value` is None."""


@dataclass(frozen=True, eq=False)
class Hrv:
    """All measures of a series, with its spectrum."""

    measures: tuple[Measure, ...]
    intervals_total: int
    intervals_used: int
    frequencies_hz: np.ndarray
    """Empty, as is the power, when the stretch has no spectrum."""
    power_ms2_hz: np.ndarray
    bands: Bands


@dataclass(frozen=True, eq=False)
class _Series:
    """The NN intervals, each at the time of the beat that ends it."""

    ends_s: np.ndarray
    lengths_ms: np.ndarray
    adjoins: np.ndarray
    """Whether each interval but the last shares a beat with the next."""

    @property
    def duration_s(self) -> float:
        return float(self.lengths_ms.sum()) / 1000

    @property
    def start_s(self) -> float:
        return float(self.ends_s[0] - self.lengths_ms[0] / 1000)

    def lacks(self, needed_s: float) -> str:
        if self.duration_s >= needed_s and len(self.ends_s) > 2:
            return ""
        return f"needs {_spell(needed_s)} of normal intervals, has {_spell(self.duration_s)}"


def measure_hrv(
    times_s: np.ndarray, normal: np.ndarray, broken: np.ndarray, *, fetal: bool = False
) -> Hrv:
    """Measure sorted beats; `broken` is set where the interval before crosses noise or a gap."""
    times_s = np.asarray(times_s, dtype=np.float64)
    normal, broken = np.asarray(normal, dtype=bool), np.asarray(broken, dtype=bool)
    if not times_s.shape == normal.shape == broken.shape:
        raise ValueError("each beat needs one time, one normal flag and one broken flag")
    lengths_ms = np.round(np.diff(times_s) * 1000, _DECIMALS_MS + 2)
    if not (lengths_ms >= 0).all():
        raise ValueError("beat times must be finite and sorted")
    used = np.flatnonzero(normal[:-1] & normal[1:] & ~broken[1:] & (lengths_ms > 0))
    series = _Series(times_s[used + 1], lengths_ms[used], np.diff(used) == 1)
    bands = dict(_FETAL_BANDS_HZ if fetal else _ADULT_BANDS_HZ)
    frequencies, power, window_s = _spectrum(series)
    measures = (
        *_spread_measures(series),
        *_successive_measures(series),
        *_band_measures(series, frequencies, power, window_s, bands),
    )
    shown = frequencies <= 1.25 * bands["HF"][1]
    return Hrv(measures, len(lengths_ms), len(used), frequencies[shown], power[shown], bands)


def _measure(key: str, label: str, unit: str, reason: str, compute: Callable[[], float]) -> Measure:
    return Measure(key, label, unit, None if reason else float(compute()), reason)


def _spell(seconds: float) -> str:
    return f"{int(seconds)} s" if seconds < 120 else f"{int(seconds / 60)} min"


def _spread_measures(series: _Series) -> list[Measure]:
    nn = series.lengths_ms
    empty = "" if len(nn) else "needs two normal beats in a row"
    means, spreads = _segment_statistics(series)
    few_segments = ""
    if len(means) < _SDANN_FEWEST_SEGMENTS:
        few_segments = (
            f"needs {_SDANN_FEWEST_SEGMENTS} five-minute segments at least half normal, "
            f"has {len(means)}"
        )
    short, sparse = series.lacks(_SHORTEST_FOR_SPREAD_S), series.lacks(_SHORTEST_FOR_HISTOGRAM_S)
    return [
        _measure("mean_rate", "NN rate", "bpm", empty, lambda: 60_000 / nn.mean()),
        _measure("mean_nn", "Mean NN", "ms", empty, nn.mean),
        _measure("sdnn", "SDNN", "ms", short, lambda: nn.std(ddof=1)),
        _measure("sdann", "SDANN", "ms", few_segments, lambda: means.std(ddof=1)),
        _measure("sdnn_index", "SDNN index", "ms", few_segments, spreads.mean),
        _measure("triangular_index", "Triangular index", "", sparse, lambda: _triangular(nn)),
    ]


def _segment_statistics(series: _Series) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the SD of NN in each five minutes that are mostly normal."""
    if not len(series.ends_s):
        return np.empty(0), np.empty(0)
    segment = ((series.ends_s - series.start_s) // _SDANN_SEGMENT_S).astype(np.int64)
    totals_ms = np.bincount(segment, series.lengths_ms)
    covered = totals_ms >= 1000 * _SDANN_COVERAGE * _SDANN_SEGMENT_S
    counts = np.bincount(segment)
    means = totals_ms / np.maximum(counts, 1)
    squares = np.bincount(segment, (series.lengths_ms - means[segment]) ** 2)
    return means[covered], np.sqrt(squares / np.maximum(counts - 1, 1))[covered]


def _triangular(nn: np.ndarray) -> float:
    bins = np.floor(np.round(nn / _HISTOGRAM_BIN_MS, _DECIMALS_MS))
    return len(nn) / np.unique(bins, return_counts=True)[1].max()


def _successive_measures(series: _Series) -> list[Measure]:
    first, second = series.lengths_ms[:-1][series.adjoins], series.lengths_ms[1:][series.adjoins]
    steps = np.round(second - first, _DECIMALS_MS)
    few = ""
    if len(steps) < _FEWEST_PAIRS:
        few = f"needs {_FEWEST_PAIRS} pairs of successive normal intervals, has {len(steps)}"
    brief = series.lacks(_SHORTEST_FOR_DIFFERENCES_S) or few
    short = series.lacks(_SHORTEST_FOR_SPREAD_S) or few
    # The standard divides NN50 by the number of intervals. Where the series breaks, only the
    # intervals that have a difference count, or ectopy would lower the figure.
    compared = len(steps) + 1
    return [
        _measure("rmssd", "RMSSD", "ms", brief, lambda: np.sqrt(np.mean(steps**2))),
        _measure("pnn50", "pNN50", "%", short, lambda: 100 * (np.abs(steps) > 50).sum() / compared),
        _measure("sd1", "SD1", "ms", brief, lambda: steps.std(ddof=1) / np.sqrt(2)),
        _measure("sd2", "SD2", "ms", short, lambda: (first + second).std(ddof=1) / np.sqrt(2)),
    ]


def _band_measures(
    series: _Series, frequencies: np.ndarray, power: np.ndarray, window_s: float, bands: Bands
) -> list[Measure]:
    measures = []
    for name, (low, high) in bands.items():
        reason = series.lacks(_SHORTEST_FOR_VLF_S) if name == "VLF" else ""
        if not reason and window_s < _WINDOW_SLACK * _WINDOW_S[name]:
            reason = (
                f"needs a stretch of {_spell(_WINDOW_S[name])} "
                f"that is {100 * _WINDOW_COVERAGE:.0f} % normal intervals"
            )
        density = power[(frequencies >= low) & (frequencies < high)]
        area = density.sum() * _RESAMPLING_HZ / _SPECTRUM_POINTS
        measures.append(Measure(name.lower(), name, "ms²", None if reason else float(area), reason))
    vlf, lf, hf = measures
    low_ms2, high_ms2 = lf.value or 0.0, hf.value or 0.0
    reason = lf.withheld or hf.withheld or ("there is no HF power" if high_ms2 < 1e-6 else "")
    total_ms2 = power[frequencies < bands["HF"][1]].sum() * _RESAMPLING_HZ / _SPECTRUM_POINTS
    no_total = vlf.withheld or lf.withheld or hf.withheld
    return [
        _measure("total_power", "Total power", "ms²", no_total, lambda: total_ms2),
        *measures,
        _measure("lf_nu", "LF norm", "n.u.", reason, lambda: 100 * low_ms2 / (low_ms2 + high_ms2)),
        _measure("hf_nu", "HF norm", "n.u.", reason, lambda: 100 * high_ms2 / (low_ms2 + high_ms2)),
        _measure("lf_hf", "LF/HF", "", reason, lambda: low_ms2 / high_ms2),
    ]


def _spectrum(series: _Series) -> tuple[np.ndarray, np.ndarray, float]:
    """Frequencies, one-sided density and window length, from the longest windows that fit."""
    starts_s, window_s = _choose_windows(series)
    if not len(starts_s):
        return np.empty(0), np.empty(0), 0.0
    count = int(window_s * _RESAMPLING_HZ)
    nn_at, taper, power = _curve(series), np.hanning(count), np.zeros(_SPECTRUM_POINTS // 2 + 1)
    for some_s in np.split(starts_s, range(_WINDOWS_AT_ONCE, len(starts_s), _WINDOWS_AT_ONCE)):
        windows = nn_at(some_s[:, None] + np.arange(count) / _RESAMPLING_HZ)
        windows -= np.average(windows, axis=1, weights=taper)[:, None]
        power += np.sum(np.abs(np.fft.rfft(windows * taper, _SPECTRUM_POINTS)) ** 2, axis=0)
    power *= 2 / (_RESAMPLING_HZ * np.sum(taper**2) * len(starts_s))
    return np.fft.rfftfreq(_SPECTRUM_POINTS, 1 / _RESAMPLING_HZ), power, window_s


def _choose_windows(series: _Series) -> tuple[np.ndarray, float]:
    if len(series.ends_s) < _FEWEST_PAIRS:
        return np.empty(0), 0.0
    span_s = series.ends_s[-1] - series.start_s
    covered_s = np.cumsum(series.lengths_ms) / 1000
    edges_s = np.column_stack([series.ends_s - series.lengths_ms / 1000, series.ends_s]).ravel()
    totals_s = np.column_stack([covered_s - series.lengths_ms / 1000, covered_s]).ravel()
    for longest_s in _WINDOW_S.values():
        window_s = min(longest_s, span_s)
        count = int(np.ceil(2 * (span_s - window_s) / window_s)) + 1
        starts_s = series.start_s + np.linspace(0, span_s - window_s, count)
        inside_s = np.diff(np.interp([starts_s, starts_s + window_s], edges_s, totals_s), axis=0)[0]
        usable = inside_s >= _WINDOW_COVERAGE * window_s
        if usable.any() and window_s >= _WINDOW_SLACK * _WINDOW_S["HF"]:
            return starts_s[usable], window_s
    return np.empty(0), 0.0


def _curve(series: _Series) -> Callable[[np.ndarray], np.ndarray]:
    """A spline through the intervals, but a straight line over holes where it would swing."""
    ends_s, nn = series.ends_s, series.lengths_ms
    wide = np.diff(ends_s) > _LONGEST_SPLINED_HOLE_BEATS * np.median(nn) / 1000
    return natural_spline(ends_s, nn, straight=wide)
