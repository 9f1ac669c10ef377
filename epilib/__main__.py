"""Run the command line as ``python -m epilib``."""

import sys

from epibook.cli import main

if __name__ == "__main__":
    sys.exit(main())
