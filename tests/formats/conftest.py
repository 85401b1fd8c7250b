import warnings

import pytest


def _allow_wfdbs_use_of_pandas():
    """wfdb 4.3, which these tests compare with, uses a keyword that pandas 3.1 deprecates."""
    warnings.filterwarnings("ignore", "The inplace keyword in DataFrame")


with warnings.catch_warnings():
    _allow_wfdbs_use_of_pandas()
    import wfdb  # noqa: F401


@pytest.fixture(autouse=True)
def quiet_wfdb():
    _allow_wfdbs_use_of_pandas()
