import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from cardiomark.algorithms.interpolation import natural_spline


@given(st.lists(st.tuples(st.floats(0.2, 60), st.floats(200, 2000)), min_size=2, max_size=40))
def test_the_spline_is_scipys_but_for_its_straight_parts(points):
    widths, y = np.array(points).T
    x = np.cumsum(widths)
    at, straight = np.linspace(x[0] - 1, x[-1] + 1, 200), np.diff(x) > 30
    curve = CubicSpline(x, y, bc_type="natural")(at.clip(x[0], x[-1]))
    on_line = straight[np.clip(x.searchsorted(at) - 1, 0, len(x) - 2)]
    expected = np.where(on_line, np.interp(at, x, y), curve)
    np.testing.assert_allclose(natural_spline(x, y, straight)(at), expected, atol=0.01)
