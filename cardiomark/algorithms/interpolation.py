"""A cubic spline. Importing SciPy's would take longer than analysing half an hour."""

from collections.abc import Callable

import numpy as np

_SWEEPS = 30  # each at least halves the error


def natural_spline(
    x: np.ndarray, y: np.ndarray, straight: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The natural cubic spline through two or more points with rising `x`, held beyond its ends.

    A line takes its place between the pairs of neighbours that `straight` flags.
    """
    widths, bends = np.diff(x), np.zeros(len(x))
    turns, diagonal = 6 * np.diff(np.diff(y) / widths), 2 * (widths[:-1] + widths[1:])
    for _ in range(_SWEEPS):  # Jacobi's iteration for the second derivatives
        bends[1:-1] = (turns - widths[:-1] * bends[:-2] - widths[1:] * bends[2:]) / diagonal

    def evaluate(at: np.ndarray) -> np.ndarray:
        left = np.clip(x.searchsorted(at) - 1, 0, len(widths) - 1)
        part = np.clip((at - x[left]) / widths[left], 0, 1)
        sag = part * (1 - part) * ((2 - part) * bends[left] + (1 + part) * bends[left + 1])
        sag *= np.where(straight[left], 0, widths[left] ** 2 / 6)
        return y[left] + part * (y[left + 1] - y[left]) - sag

    return evaluate
