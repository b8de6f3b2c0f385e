"""`python -m sdvsp_sim` is the `sdvsp` command."""

import sys

from sdvsp_sim.cli import main

if __name__ == "__main__":
    sys.exit(main())
