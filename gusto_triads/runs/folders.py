"""The names within a sweep's folder."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from gusto_triads.support.locks import locked
from gusto_triads.support.writing import figure_files

REFERENCE = "reference.nc"
RUNS = "runs"
TRIALS = "reference-trials"
"""The reference's run at other timesteps."""
BY_DEFAULT = ".scheme-by-default"
"""Among those, it marks an exponential reference that no user asked for, and that may give way to another."""
TRIAL_SUFFIX = ".nc4"  # scripts take every .nc file in a sweep's folder for one of its runs
CALIBRATIONS = "calibrations"
CASES = "cases"
"""A sweep's folder for each case, where it varies the case."""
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
