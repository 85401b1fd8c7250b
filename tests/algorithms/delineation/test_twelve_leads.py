import numpy as np
import pytest

from cardiomark.algorithms.delineation.global_boundaries import refine_boundaries, tangent_t_offset
from cardiomark.algorithms.delineation.lead_faults import find_lead_hints
from cardiomark.algorithms.delineation.measurements import median_beat_axes
from cardiomark.app.recording.leads import STANDARD_LEADS

FS = 500
BOUNDARIES = np.array([150.0, 200, 230, 276, 430])
CHEST_DEGREES = np.radians([115, 90, 70, 55, 28, 0])


def bump(first, last, leftward, downward, forward):
    phase = np.clip((np.arange(650) - first) / (last - first), 0, 1)
    return np.outer([leftward, downward, forward], np.sin(np.pi * phase) ** 1.5)


def twelve_leads(electrodes=(0, 1, 2)):
    """A normal heart, with the right arm, left arm and left leg cables on these limbs."""
    x, y, z = (
        bump(150, 200, 0.08, 0.12, 0.01)
        + bump(230, 244, -0.1, -0.05, 0.25)
        + bump(238, 264, 1.0, 0.9, -0.3)
        + bump(254, 276, -0.15, -0.1, -0.9)
        + bump(340, 430, 0.25, 0.2, 0.15)
    )
    right, left, leg = np.array([0 * x, x, x / 2 + y * np.sqrt(3) / 2])[list(electrodes)]
    one, two = left - right, leg - right
    limb = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    chest = [np.cos(angle) * (x + 0.4 * y) + np.sin(angle) * z for angle in CHEST_DEGREES]
    return np.array(limb + chest)


def hints(beat, leads=12):
    return find_lead_hints(beat[:leads], FS, BOUNDARIES, STANDARD_LEADS[:leads])


@pytest.mark.parametrize("error", [-5, 0, 5])
def test_global_boundaries_go_to_the_waves_when_the_marks_are_off(error):
    refined = refine_boundaries(twelve_leads(), FS, BOUNDARIES + error)
    assert refined == pytest.approx(BOUNDARIES, abs=4.5)
    assert np.abs(refined - refine_boundaries(twelve_leads(), FS, BOUNDARIES)).max() < 3


def test_one_noisy_or_missing_lead_leaves_the_global_boundaries():
    beat, clean = twelve_leads(), refine_boundaries(twelve_leads(), FS, BOUNDARIES)
    for fault in (np.random.default_rng(0).normal(0, 0.5, 650), np.nan):
        beat[8] = fault
        assert refine_boundaries(beat, FS, BOUNDARIES) == pytest.approx(clean, abs=1.5)


def test_the_tangent_meets_the_baseline_where_a_straight_descent_does():
    lead = np.interp(np.arange(650), [330, 380, 415, 440], [0, -0.4, -0.05, 0])
    assert tangent_t_offset(lead[None], FS, 276, 440) == pytest.approx(420, abs=0.5)


def test_the_axes_of_a_median_beat_are_its_waves_directions():
    axes = median_beat_axes(twelve_leads(), FS, BOUNDARIES, STANDARD_LEADS)
    assert (axes.p_deg, axes.qrs_deg, axes.t_deg) == pytest.approx((56, 44, 39), abs=2)


def test_a_slurred_s_wave_does_not_turn_the_qrs_axis_to_the_right():
    one, two = (bump(230, 246, 1, 1.2, 0) + bump(246, 300, -0.35, -0.25, 0))[:2]
    boundaries = np.array([np.nan, np.nan, 230, 300, np.nan])
    axes = median_beat_axes(np.array([one, two]), FS, boundaries, ["I", "II"])
    assert axes.qrs_deg == pytest.approx(48, abs=1)  # net 0.65 mV in I and 0.95 mV in II


@pytest.mark.parametrize(
    ("electrodes", "words"),
    [
        ((1, 0, 2), "left and right arm"),
        ((2, 1, 0), "right arm and left leg"),
        ((1, 2, 0), "electrodes"),
    ],
)
def test_exchanged_limb_electrodes_are_named(electrodes, words):
    assert not hints(twelve_leads())
    (hint,) = hints(twelve_leads(electrodes))
    assert hint.kind == "reversal" and words in hint.text


def test_exchanged_arms_are_seen_without_the_chest_leads():
    assert not hints(twelve_leads(), 6)
    assert "left and right arm" in hints(twelve_leads((1, 0, 2)), 6)[0].text


@pytest.mark.parametrize("noise_mv", [0, 0.005, 0.1, np.nan])
def test_a_lead_without_an_ecg_is_named(noise_mv):
    beat = twelve_leads()
    beat[9] = noise_mv * np.random.default_rng(1).normal(size=650)
    assert [(hint.kind, hint.leads) for hint in hints(beat)] == [("dead lead", ("V4",))]


def test_a_flat_lead_ii_points_to_the_right_leg_electrode():
    assert "right arm and right leg" in hints(twelve_leads((2, 1, 2)))[0].text
