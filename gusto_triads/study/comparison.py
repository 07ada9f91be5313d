"""The spectral error of one run file against another."""

import warnings
from typing import Any

import numpy as np

from gusto_triads.errors import InputError
from gusto_triads.study.jobs import differences
from gusto_triads.study.runfile import Run, read_sigma
from gusto_triads.waves.eigenmodes import highest_wavenumber, wavenumbers

_ROUND_OFF = 1e-6  # single precision, in which other models may keep their times and lengths


def spectral_error(reference: Run, run: Run, phases: bool = True) -> float | None:
    """Σ|Δσ| over wavenumbers and modes, averaged over the times after 0. None if the run stopped early.

    Without `phases`, it compares only the moduli |σ|.
    """
    _check_comparable(reference, run)
    if run.status != "ok":
        return None
    cells = reference.settings["case"]["cells"]
    aliased = "spectral" in (reference.settings["engine"], run.settings["engine"])
    kept = np.flatnonzero(abs(wavenumbers(cells)) <= highest_wavenumber(cells, dealiased=aliased))
    inner, batches = slice(kept[0], kept[-1] + 1), zip(read_sigma(reference, 1), read_sigma(run, 1), strict=True)
    gaps = (a - b if phases else abs(a) - abs(b) for a, b in batches)
    return float(sum(abs(gap[..., inner, inner]).sum() for gap in gaps) / (len(run.times) - 1))


def _check_comparable(reference: Run, run: Run) -> None:
    if reference.status != "ok":
        raise InputError(f"the reference {reference.path} is {reference.status} at t = {reference.stop_time:g}.")
    ours, theirs = reference.settings["case"], run.settings["case"]
    names = f"{reference.path} and {run.path}"
    if ours["cells"] != theirs["cells"] or abs(theirs["length"] / ours["length"] - 1) > _ROUND_OFF:
        grids = " and ".join(f"{case['cells']} cells over {case['length']:g}" for case in (ours, theirs))
        raise InputError(f"{names} have different grids: {grids}.")
    both = [key for key in ("physics", "waves", "gaussian") if key in ours and key in theirs]
    if changes := list(differences({key: ours[key] for key in both}, {key: theirs[key] for key in both})):
        raise InputError(f"{names} solve different cases: {'; '.join(changes[:4])}.")
    wanted = reference.times if run.status == "ok" else reference.times[: len(run.times)]
    if len(wanted) != len(run.times) or not np.allclose(run.times, wanted, rtol=_ROUND_OFF, atol=0):
        raise InputError(f"{names} have different sample times: {_times(reference)}, and {_times(run)}.")
    if len(reference.times) < 2:
        raise InputError(f"{names} have no sample after t = 0, so there is no error to measure.")


def _times(run: Run) -> str:
    times = [f"{time:.9g}" for time in run.times]
    return f"{len(times)} at t = {', '.join(times if len(times) < 6 else [*times[:3], '…', times[-1]])}"


def warn_if_unlike(reference: Run, run: Run) -> None:
    """Such runs can be compared, but their difference is not the timestepping's alone."""

    def discretisation(settings: dict[str, Any]) -> dict[str, Any]:
        terms = {key: settings["case"].get(key) or 0 for key in ("linear", "hyperviscosity", "dealias")}
        return terms | {key: settings[key] for key in ("element", "spectrum")}

    if changes := list(differences(discretisation(reference.settings), discretisation(run.settings))):
        warnings.warn(
            f"{run.path} differs from the reference in more than its timestepping: {'; '.join(changes)}.", stacklevel=3
        )
