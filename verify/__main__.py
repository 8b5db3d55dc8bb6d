"""`python -m verify` is the `seawall` command."""

import sys

from verify.cli import main

if __name__ == "__main__":
    sys.exit(main())
