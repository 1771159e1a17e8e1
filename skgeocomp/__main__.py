"""Run the command as ``python -m skgeocomp``."""

import sys

from .cli._main import script

if __name__ == "__main__":
    sys.exit(script())
