"""`python -m sdvsp_sim` is the `sdvsp` command."""

import sys

from sdvsp_sim.cli import command

if __name__ == "__main__":
    sys.exit(command())
