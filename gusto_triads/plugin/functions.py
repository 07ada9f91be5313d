"""Meshes, initial states and spectra for plain Firedrake functions."""

from typing import Any

import xarray

from gusto_triads.cases.case import Case
from gusto_triads.checks import choice
from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.engines.firedrake.initial import project_case
from gusto_triads.engines.firedrake.mesh import periodic_mesh
from gusto_triads.engines.firedrake.sampler import Sampler, phi_of
from gusto_triads.waves import eigenmodes


def mesh(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """A case's periodic mesh.

    Args:
        case: It gives the length and the number of cells.
        element: "bdm2" for triangles, or "rtcf1" for squares.
        comm: The MPI communicator. By default it is all ranks.

    Returns:
        A Firedrake mesh.
    """
    return periodic_mesh(case, choice("element", element, ("bdm2", "rtcf1")), comm)


def project(case: Case, u: Any, D: Any) -> None:
    """Set two Firedrake functions to the L2 projection of a case's initial state.

    Args:
        case: The case, on whose mesh the functions must be.
        u: The velocity.
        D: The depth.
    """
    Sampler(case, u, D)  # refuses a mesh that does not fit
    project_case(case, u, D)


def spectrum(case: Case, u: Any, D: Any, method: str = "exact") -> xarray.DataArray:
    """The spectral coefficients of two Firedrake functions.

    Args:
        case: The case, on whose mesh the functions must be.
        u: The velocity.
        D: The depth.
        method: "exact", or "grid" to interpolate to a regular grid first.

    Returns:
        `sigma(mode, l, k)`, on every rank.
    """
    sampler = Sampler(case, u, D)
    fourier = sampler.comm.bcast(sampler.snapshot(u, phi_of(case, D), Sampling(method)).fourier)
    numbers = eigenmodes.wavenumbers(case.cells)
    coordinates = {"mode": list(eigenmodes.MODES), "l": numbers, "k": numbers}
    return xarray.DataArray(
        eigenmodes.project(fourier, case.physics, case.length), coordinates, tuple(coordinates), "sigma"
    )
