"""Meshes, initial states, equations and spectra for plain Firedrake functions."""

from typing import Any

import firedrake as fd
import xarray

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.firedrake import forms
from gusto_triads.engines.firedrake.compiler import guard_against_gcc_15
from gusto_triads.engines.firedrake.initial import project_case
from gusto_triads.engines.firedrake.mesh import periodic_mesh
from gusto_triads.engines.firedrake.sampler import Sampler, element_of, phi_of
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.waves import eigenmodes


def mesh(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """A case's periodic mesh.

    Args:
        case: It gives the length and the number of cells.
        element: "rt1" to "rt3" or "bdm1" to "bdm3" for triangles, or "rtcf1" to "rtcf3" for squares.
        comm: The MPI communicator. By default it is all ranks.

    Returns:
        A Firedrake mesh.
    """
    return periodic_mesh(case, choice("element", element, ELEMENTS), comm)


def project(case: Case, u: Any, D: Any) -> None:
    """Set two Firedrake functions to the L2 projection of a case's initial state.

    Args:
        case: The case, on whose mesh the functions must be.
        u: The velocity.
        D: The depth.
    """
    Sampler(case, u, D)  # refuses a mesh that does not fit
    project_case(case, u, D)


def residual(case: Case, state: Any) -> Any:
    """Gusto's semi-discrete equations as a UFL form, less their time derivative.

    With Irksome, the whole form is `inner(Dt(state), TestFunction(state.function_space())) * dx + residual`.

    Args:
        case: It gives f, g and H, and says whether the equations are linear.
        state: A Firedrake function of a mixed space of u and D, such as BDM2 × DG1, on the case's mesh.

    Returns:
        The vector-invariant form with upwinding, which the Firedrake and embedded engines solve.
    """
    parts = state.subfunctions if isinstance(state, fd.Function) else ()
    if len(parts) != 2:
        raise InputError("the state must be one Firedrake function of a mixed space of u and D, such as BDM2 * DG1.")
    sampler = Sampler(case, *parts)  # refuses a mesh that does not fit
    pair = element_of(*parts)
    if pair is None:
        raise InputError(
            f"the spaces are {sampler.element}. "
            "The form needs u in RT, BDM or RTCF, and D in the discontinuous space of one degree less."
        )
    guard_against_gcc_15(sampler.comm)
    return -forms.rates_in_depth(case, state, pair.edge_degree)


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
