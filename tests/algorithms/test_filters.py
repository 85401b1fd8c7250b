import numpy as np
import pytest

from cardiomark.algorithms.filters import DisplayFilter, apply_display_filter

FS = 500.0
TIME = np.arange(10_000) / FS


@pytest.mark.parametrize(
    ("chosen", "removed_hz"),
    [
        (DisplayFilter(high_pass_hz=0.5), 0.1),
        (DisplayFilter(low_pass_hz=40), 100),
        (DisplayFilter(notch_hz=50), 50),
        (DisplayFilter(notch_hz=60), 60),
    ],
)
def test_each_filter_removes_its_band_and_shifts_nothing(chosen, removed_hz):
    kept = np.sin(2 * np.pi * 10 * TIME)
    noisy = kept + np.sin(2 * np.pi * removed_hz * TIME)
    filtered = apply_display_filter(noisy[None], FS, chosen)[0]
    assert np.abs(filtered - kept)[2500:-2500].max() < 0.02


def test_a_gap_neither_spreads_nor_fills():
    signal = np.sin(TIME)[None].copy()
    signal[0, 300:400] = np.nan
    filtered = apply_display_filter(signal, FS, DisplayFilter(0.5, 40, 50, True))
    assert np.array_equal(np.isnan(filtered), np.isnan(signal))


def test_a_stage_beyond_the_rate_is_dropped_and_not_named():
    assert DisplayFilter(0.5, 100, 60).at_rate(100).describe() == "high-pass 0.5 Hz"
