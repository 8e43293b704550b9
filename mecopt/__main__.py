"""`python -m mecopt`, the same as the `mecopt` command."""

import sys

from mecopt.cli import main

if __name__ == "__main__":
    sys.exit(main())
