"""Where the user's own files are kept."""

import os
from pathlib import Path

from platformdirs import user_data_path


def user_folder() -> Path:
    """The system's data folder for Cardiomark, unless `CARDIOMARK_HOME` names another."""
    chosen = os.environ.get("CARDIOMARK_HOME")
    return Path(chosen) if chosen else user_data_path("Cardiomark", appauthor=False)
