"""Two questions about large timesteps, each by sweeps of the paper's three cases on BDM2-P1DG.

    python scripts/large_steps.py --out large-steps [--question exponential | equal-cost]

It takes every option of `gusto-triads sweep`, and makes a folder for each case under --out, and one table of all.
"""

import argparse
import sys
from pathlib import Path

from gusto_triads import open_sweep
from gusto_triads.cli.main import main
from gusto_triads.support.writing import write_csv

EXPONENTIAL = ["imex-ark2", "etd-rk2", "etd-rk4", "phase-averaged,window=0", "phase-averaged"]
OFF_CENTRED = ["siqn-standard,alpha=0.55", "siqn,outer=2,inner=2,alpha=0.55"]
QUESTIONS = {
    "exponential": [["--schemes", "siqn", "midpoint", *EXPONENTIAL, "--dts", "0.025", "0.05"]],
    "equal-cost": [
        ["--schemes", "siqn-standard", *OFF_CENTRED, "--dts", "0.005", "0.025"],
        ["--schemes", "tr-bdf2-qn", "--dts", "0.01", "0.05"],
    ],
}
COLUMNS = "scheme", "dt", "status", "skill", "amplitude_skill", "slow_error", "spectral_error", "fast_energy"
COLUMNS += "phase_lost_at", "seconds"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False)
parser.add_argument("--out", required=True)
parser.add_argument("--question", choices=QUESTIONS, default="exponential")
given, others = parser.parse_known_args()
rows = []
for case in ("gaussian", "triad-2a", "triad-2b"):
    for members in QUESTIONS[given.question]:
        if status := main(["sweep", case, *members, "--out", f"{given.out}/{case}", *others]):
            sys.exit(status)
    if not any(word.startswith(("--dry-run", "--shard")) for word in others):
        rows += [{"case": case, **row} for row in open_sweep(f"{given.out}/{case}").rows]
if rows:
    table = [{name: row[name] for name in ("case", *COLUMNS)} for row in rows]
    write_csv(Path(given.out, f"large_steps_{given.question.replace('-', '_')}.csv"), table)
