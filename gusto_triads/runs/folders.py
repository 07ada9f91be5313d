"""The names within a sweep's folder.

- `reference.nc`, `runs/`: run files. One in progress is a folder, `FILE.nc.partial/`, with its checkpoint.
- `reference-trials/`: the reference at other timesteps, which tell its error.
- `calibrations/`: each run's calibration, and the reference's twin. A lone run has such a folder beside it.
- `errors.csv`, `errors.tex`, `summary.json`: the table. The last has the reference's settings and the commands too.
- `measures.nc4`: the history.
- `errors.png`, `cost.png`, `calls.png`: skill and error against Δt, seconds and operator calls. Each figure has a PDF.
- `amplitudes.png`, `measures.png`, `drift.png`: the main waves, measures and invariants in time.
- `vorticity.png`, `spectra.png`, `wavenumbers.png`: the flow at the last scored time, and where its error lies.
- `against_KEY.png`, `cases/KEY=VALUE/`: the measures against a varied key, and each varied case's own sweep.
- `logs/`, `model-output/`: what each call of a user's model printed, and the folder that it was given.
- `report.html`: all on one page.

A reproduction has a sweep in each `ENGINE/CASE/`, and `examples/`, `tables/`, `figures/` and `reproduction.json`.
"""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from gusto_triads.support.locks import locked
from gusto_triads.support.writing import figure_files

REFERENCE = "reference.nc"
RUNS = "runs"
TRIALS = "reference-trials"
BY_DEFAULT = ".scheme-by-default"
"""Among the trials, it marks an exponential reference that no user asked for, and that may give way to another."""
TRIAL_SUFFIX = ".nc4"  # scripts take every .nc file in a sweep's folder for one of its runs
CALIBRATIONS = "calibrations"
CASES = "cases"
SUMMARY = "summary.json"
HISTORY = "measures.nc4"
REPORT = "report.html"
REPRODUCTION = "reproduction.json"
FIGURES = figure_files(
    "errors", "cost", "calls", "amplitudes", "measures", "wavenumbers", "vorticity", "spectra", "drift", "against_*"
)
TABLE_FILES = [SUMMARY, "errors.csv", "errors.tex", HISTORY, *FIGURES]
LOGS = "logs"
MODEL_OUTPUT = "model-output"


def sweep_folder(run: Path) -> Path:
    """Of a member, a trial, a calibration or the reference."""
    return run.parent if run.name == REFERENCE else run.parent.parent


def member_files(folder: Path) -> list[Path]:
    return sorted((folder / RUNS).glob("[!.]*.nc"))


def trial_files(trials: Path) -> list[Path]:
    return list(trials.glob(f"[!.]*{TRIAL_SUFFIX}"))


def calibration_path(run: Path) -> Path:
    """A sweep's members share the folder of its reference's."""
    is_member = run.parent.resolve().name == RUNS or run.parent.name == RUNS
    home = Path(os.path.normpath(run.parent / os.pardir)) if is_member else run.parent
    return home / CALIBRATIONS / f"{run.stem}{TRIAL_SUFFIX}"


def twin_path(folder: Path) -> Path:
    return folder / CALIBRATIONS / f"reference-twin{TRIAL_SUFFIX}"


def table_lock(folder: Path) -> AbstractContextManager[None]:
    return locked(folder / "summary", waiting_for=f"another process, which is writing the table in {folder}")


def partial_folder(run: Path) -> Path:
    """Where a run is kept until it is whole."""
    return Path(f"{run}.partial")


def is_of_reference(run: Path) -> bool:
    """Whether it is a sweep's reference, or one of its trials."""
    return run.parent.name == TRIALS or (run.name == REFERENCE and (run.parent / RUNS).is_dir())
