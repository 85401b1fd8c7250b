"""The spline's squared derivative in each lead, its local level and noise, and the leads' sum."""

from dataclasses import dataclass

import numpy as np

from cardiomark.algorithms.arrays import central_difference, moving_sum
from cardiomark.algorithms.detection.grid import BLOCK, Grid, typical_peak
from cardiomark.algorithms.detection.spline import smooth_spline

TINY = np.float32(1e-30)
_PASSES = 2
_BASELINE_POINTS = 15
_FLOOR_RANK = 0.35
_CLEANEST_FLOOR = 0.003
_USABLE_SHARE = 0.04


@dataclass(frozen=True)
class Energy:
    """`curve` and `wave` are on the grid, `power` on every second point, the rest on its blocks."""

    grid: Grid
    curve: np.ndarray  # the spline
    wave: np.ndarray  # the spline less its baseline
    squared: np.ndarray  # the squared derivative of `wave`
    power: np.ndarray  # `squared`, integrated over about 100 ms
    tallest: np.ndarray  # the peak of `power`
    level: np.ndarray  # `power` at a typical beat
    floor: np.ndarray  # `power` between beats, as a share of `level`
    weight: np.ndarray  # signal-to-noise ratio; zero where the lead is missing or flat

    def fuse(self) -> np.ndarray:
        """The weighted mean of the leads' power, 1 at a typical beat."""
        gain = self.weight / (self.weight.sum(axis=0) + TINY) / (self.level + TINY)
        blocks = self.squared.reshape(*gain.shape, -1)
        return _integrate(np.einsum("lbp,lb->bp", blocks, gain).ravel())

    def choose_leads(self, reference: int, points: np.ndarray) -> np.ndarray:
        """The reference lead at each point, or the best lead where that is dead or far noisier."""
        if len(self.weight) == 1:
            return np.zeros_like(points)
        weight = self.weight[:, points // BLOCK] * ~self.grid.missing[:, points]
        usable = weight[reference] >= _USABLE_SHARE * weight.max(axis=0)
        return np.where(usable, reference, weight.argmax(axis=0))


def measure_energy(grid: Grid) -> Energy:
    """The QRS-band power of each lead, in (mV a point)², and its levels in each block."""
    curve = smooth_spline(grid.values, _PASSES)
    wave = curve - moving_sum(curve, _BASELINE_POINTS) / np.float32(_BASELINE_POINTS)
    slope = central_difference(wave)
    slope[grid.missing] = wave[grid.missing] = 0
    slope *= slope
    squared = slope[:, ::2] + slope[:, 1::2]
    power = _integrate(squared)
    ranked = np.sort(power[:, ::2].reshape(len(power), -1, BLOCK // 4))
    tallest = ranked[:, :, -1]
    level = typical_peak(tallest)
    between = moving_sum(ranked[:, :, round(_FLOOR_RANK * BLOCK / 4)], 3) / 3
    floor = np.minimum(between, level) / (level + TINY)
    # A lead that is flat for most of a block is no cleaner than the others for that.
    alive = np.where(ranked[:, :, BLOCK // 8] > 0, 1, 0.01 * (tallest > 0)).astype(np.float32)
    weight = alive / (floor + _CLEANEST_FLOOR)
    return Energy(grid, curve, wave, squared, power, tallest, level, floor, weight)


def _integrate(squared: np.ndarray) -> np.ndarray:
    return moving_sum(moving_sum(squared, 5), 3)
