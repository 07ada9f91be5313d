"""Meshes, initial states and spectra for plain Firedrake functions."""

from typing import Any

import xarray

from gusto_triads.cases.case import Case
from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.engines.firedrake.initial import project_case
from gusto_triads.engines.firedrake.mesh import periodic_mesh
from gusto_triads.engines.firedrake.sampler import Sampler, phi_of
from gusto_triads.errors import choice
from gusto_triads.waves import eigenmodes


def mesh(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """The case's periodic mesh: triangles for "bdm2", and squares for "rtcf1"."""
    return periodic_mesh(case, choice("element", element, ("bdm2", "rtcf1")), comm)


def project(case: Case, u: Any, D: Any) -> None:
    """Set the functions u and D to the L2 projection of the case's initial state."""
    Sampler(case, u, D)  # refuses a mesh that does not fit
    project_case(case, u, D)


def spectrum(case: Case, u: Any, D: Any, method: str = "exact") -> xarray.DataArray:
    """`sigma(mode, l, k)` of the functions u and D, on every rank. `method` is "exact" or "grid"."""
    sampler = Sampler(case, u, D)
    fourier = sampler.comm.bcast(sampler.snapshot(u, phi_of(case, D), Sampling(method)).fourier)
    numbers = eigenmodes.wavenumbers(case.cells)
    coordinates = {"mode": list(eigenmodes.MODES), "l": numbers, "k": numbers}
    return xarray.DataArray(
        eigenmodes.project(fourier, case.physics, case.length), coordinates, tuple(coordinates), "sigma"
    )
