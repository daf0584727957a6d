"""`python -m qudit_tomo` is the `qudit-tomo` command."""

import sys

from qudit_tomo.cli import main

if __name__ == "__main__":
    sys.exit(main())
