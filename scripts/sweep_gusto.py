"""Sweep SIQN, implicit midpoint, SSPRK3 and RK4 in Gusto, against a reference from the embedded engine.

    mpiexec -n 8 python scripts/sweep_gusto.py triad-2a --ranks-per-run 2 --out gusto-2a

It takes every option of `gusto-triads sweep`.
"""

import sys

from gusto_triads.cli.main import main

sys.exit(main(["sweep", "--engine", "gusto", "--reference-engine", "embedded", *sys.argv[1:]]))
