"""Does any scheme beat SIQN at large timesteps? Sweeps the paper's three cases on BDM2-P1DG.

    python scripts/large_steps.py --out large-steps

It takes every option of `gusto-triads sweep`, and makes a folder for each case under --out.
"""

import argparse
import sys

from gusto_triads.cli.main import main

SCHEMES = ["siqn", "midpoint", "imex-ark2", "etd-rk2", "etd-rk4", "phase-averaged,window=0", "phase-averaged"]

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False)
parser.add_argument("--out", required=True)
given, others = parser.parse_known_args()
for case in ("gaussian", "triad-2a", "triad-2b"):
    members = ["--schemes", *SCHEMES, "--dts", "0.025", "0.05"]
    if status := main(["sweep", case, *members, "--out", f"{given.out}/{case}", *others]):
        sys.exit(status)
