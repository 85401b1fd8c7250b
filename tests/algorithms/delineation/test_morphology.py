import numpy as np
import pytest

from cardiomark.algorithms.delineation.lead_matrix import measure_leads
from cardiomark.algorithms.delineation.measurements import measure_axes, measure_intervals
from cardiomark.algorithms.delineation.morphology import describe_waves
from cardiomark.algorithms.waves import QRS, WAVE, P, T

FS, ONSET, STEP = 500, 100, 12


def wave(kind, *corners_mv, level_mv=0.0):
    """A signal that runs through these corners, and the row that bounds them."""
    at = ONSET + STEP * np.arange(len(corners_mv) + 2)
    signal = level_mv + np.interp(np.arange(400), at, [0, *corners_mv, 0])
    peak = at[1 + np.abs(corners_mv).argmax()]
    return signal[None], np.array([(0, 0, kind, ONSET, peak, at[-1], 1)], WAVE)


def described(kind, *corners_mv, **options):
    signal, waves = wave(kind, *corners_mv, **options)
    return describe_waves(signal, FS, waves)


@pytest.mark.parametrize(
    ("corners_mv", "label"),
    [
        ((-0.1, 1, -0.2), "qRs"),
        ((0.2, -1), "rS"),
        ((-1,), "QS"),
        ((1,), "R"),
        ((0.8, -0.7), "RS"),
        ((0.3, -0.3, 1), "rsR′"),
        ((-1, 0.2), "Qr"),
        ((-0.01, 1), "R"),
        ((-0.8, 2.2), "QR"),
        ((-0.15, -0.15, 1.5), "QR"),
        ((2, -0.4), "Rs"),
    ],
)
@pytest.mark.parametrize("level_mv", [0, -3])
def test_a_complex_is_spelled_from_its_isoelectric_level(corners_mv, label, level_mv):
    assert described(QRS, *corners_mv, level_mv=level_mv).labels.tolist() == [label]


def test_named_points_have_their_sample_and_voltage():
    points = described(QRS, -0.2, 1, 0.6, 0.9, -0.3, level_mv=2).points
    assert points["name"].tolist() == ["Q", "R", "notch", "extra", "S"]
    np.testing.assert_allclose(points["sample"], ONSET + STEP * np.array([1, 2, 3, 4, 5]), atol=1)
    np.testing.assert_allclose(points["mv"], [-0.2, 1, 0.6, 0.9, -0.3], atol=0.02)


@pytest.mark.parametrize("kind", [P, T])
@pytest.mark.parametrize(
    ("corners_mv", "label"),
    [
        ((0.1, 0.2, 0.1), "positive"),
        ((-0.1, -0.2, 0.02), "negative"),
        ((0.15, 0.15, -0.15, -0.15), "biphasic +−"),
        ((-0.15, -0.15, 0.15, 0.15), "biphasic −+"),
    ],
)
def test_p_and_t_are_named_by_their_phases(kind, corners_mv, label):
    assert described(kind, *corners_mv).labels.tolist() == [label]


def test_a_raised_st_segment_is_measured_and_is_no_wave():
    signal, waves = wave(QRS, 0.3, -1)
    signal[0, waves["offset"][0] - 3 :] = 0.2
    found = describe_waves(signal, FS, waves)
    assert found.labels.tolist() == ["rS"]
    assert (found.st_mv[0], found.amplitude_mv[0]) == pytest.approx((0.2, -1))


def train_of(complexes, noise_mv):
    """These complexes one after another, under noise."""
    signals, rows = zip(*(wave(QRS, *corners) for corners in complexes), strict=True)
    signal, waves = np.concatenate(signals, axis=1), np.concatenate(rows)
    for point in ("onset", "peak", "offset"):
        waves[point] += 400 * np.arange(len(waves))
    return signal + np.random.default_rng(0).normal(0, noise_mv, signal.shape), waves


def test_like_beats_get_one_label_under_noise_that_changes_a_single_beats():
    signal, waves = train_of([(0, 1, -0.2)] * 20, 0.035)
    alone = {describe_waves(signal, FS, waves[[k]]).labels[0] for k in range(20)}
    assert len(alone) > 1
    assert set(describe_waves(signal, FS, waves).labels) == {"Rs"}


@pytest.mark.parametrize("every", [2, 7])
def test_a_beat_that_really_differs_keeps_its_own_label(every):
    complexes = [(0.3, -1, 0.35 * (k % every == 0)) for k in range(20)]
    signal, waves = train_of(complexes, 0.005)
    labels = describe_waves(signal, FS, waves).labels
    assert labels.tolist() == ["rSr′" if corners[2] else "rS" for corners in complexes]


def test_like_beats_keep_their_own_voltages():
    signal, waves = train_of([(0.3, -1), (0.3, -1.2)] * 4, 0)
    found = describe_waves(signal, FS, waves)
    assert found.points["mv"][found.points["name"] == "S"] == pytest.approx([-1, -1.2] * 4)


def test_the_lead_matrix_has_each_deflections_voltage_and_duration():
    signal, row = wave(QRS, -0.5, 0.5, -0.5, 0.5)
    found = measure_leads(signal, FS, np.array([np.nan, np.nan, ONSET, row["offset"][0], np.nan]))[
        0
    ]
    assert [found[f"{name}_mv"] for name in ("q", "r", "s", "r_prime")] == [-0.5, 0.5, -0.5, 0.5]
    durations = [found[f"{name}_ms"] for name in ("q", "r", "s", "r_prime")]
    assert durations == pytest.approx([36, 24, 24, 36], abs=1)


def test_one_stray_lead_of_many_sets_no_interval_unless_a_person_placed_it():
    waves = np.array([(0, lead, QRS, 80, 100, 120 + lead, 1) for lead in range(6)], WAVE)
    waves["offset"][5] = 190
    assert measure_intervals(waves, FS, 1, np.ones(1)).qrs_ms == 88
    assert measure_intervals(waves, FS, 1, np.ones(1), waves["lead"] == 5).qrs_ms == 220


def test_intervals_run_from_the_earliest_onset_to_the_latest_offset():
    rows = [(0, P, 0, 50), (0, QRS, 80, 120), (0, T, 200, 270), (1, QRS, 75, 115), (1, T, 200, 275)]
    waves = np.array([(0, lead, kind, a, a + 1, b, 1) for lead, kind, a, b in rows], WAVE)
    found = measure_intervals(waves, FS, 2, np.array([0.64, 1]))
    assert [found.p_ms[0], found.pr_ms[0], found.qrs_ms[0], found.qt_ms[0]] == [100, 150, 90, 400]
    corrected = found.qtc_bazett_ms[0], found.qtc_fridericia_ms[0]
    assert corrected == pytest.approx((500, 464.2), abs=0.1)
    assert np.isnan(found.qt_ms[1])


@pytest.mark.parametrize("degrees", [-45, 60, 170])
@pytest.mark.parametrize("leads", [{"I": 0, "II": 60, "III": 120}, {"I": 0, "II": 60}])
def test_the_axis_is_the_direction_of_the_complex(degrees, leads):
    signal, row = wave(QRS, 1)
    waves = np.repeat(row, len(leads))
    waves["lead"] = np.arange(len(leads))
    projected = np.cos(np.radians(degrees - np.array([*leads.values()])))[:, None] * signal
    axes = measure_axes(projected, FS, waves, list(leads))
    assert axes.qrs_deg == pytest.approx(degrees, abs=0.5) and np.isnan(axes.p_deg)
