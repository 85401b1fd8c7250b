"""Starts Cardiomark."""

import sys

from cardiomark.app.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
