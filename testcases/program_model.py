"""A model that is a separate program: write its start file, run it, and say where its output is.

    gusto-triads sweep triad-2a --cells 32 --end-time 1 --model testcases/program_model.py:model \\
        --schemes rk3 heun --dts 0.001:0.004
"""

import subprocess
import sys
from pathlib import Path

from gusto_triads import Case, export

PROGRAM = [sys.executable, str(Path(__file__).with_name("program.py"))]


def model(case: Case, scheme: str, dt: float, folder: Path) -> Path:
    """`folder` is empty, and this run's own."""
    export(case, folder / "start.nc", stagger="C")
    settings = [scheme, dt, case.sample_interval, case.end_time]
    subprocess.run([*PROGRAM, *map(str, settings)], cwd=folder, check=True)
    return folder / "output.nc"
