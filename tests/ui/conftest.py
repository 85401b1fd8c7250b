import pytest

from tests.records import write_record
from tests.ui.driver import Driver


@pytest.fixture
def empty(qtbot):
    driver = Driver(qtbot)
    yield driver
    driver.close()


@pytest.fixture
def app(empty, tmp_path):
    """The window, with a minute of three leads open and analysed."""
    empty.open(write_record(tmp_path / "records", seconds=60))
    return empty
