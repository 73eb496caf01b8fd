"""`python -m kelley` is the program `kelley`."""

import sys

from kelley._cli import main

if __name__ == "__main__":
    sys.exit(main())
