import os

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_user_folder(tmp_path_factory, monkeypatch):
    """Keep tests away from the user's own preferences and reviews."""
    monkeypatch.setenv("CARDIOMARK_HOME", str(tmp_path_factory.mktemp("home")))
