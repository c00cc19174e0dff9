"""`python -m bmocz_fast` is the `bmocz-fast` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
