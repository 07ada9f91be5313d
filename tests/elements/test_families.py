"""Every family and degree, on triangles and squares, at odd and even N."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from samples import SMALL, TINY, distance, final_sigma, slow_but

from gusto_triads import InputError, compare, dispersion, open_run, plugin, run
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.registry import ENGINES

pytestmark = pytest.mark.firedrake
SIZES = (7, 8)


def functions(family, degree, cells, diagonal="left"):
    import firedrake as fd

    squares = family == "RTCF"
    mesh = fd.PeriodicSquareMesh(cells, cells, 10, **({"quadrilateral": True} if squares else {"diagonal": diagonal}))
    spaces = (family, degree), ("DQ" if squares else "DG", degree - 1)
    return [fd.Function(fd.FunctionSpace(mesh, *space)) for space in spaces]


@pytest.mark.parametrize("family", ["RT", "BDM", "RTCF"])
@pytest.mark.parametrize("degree", slow_but([1, 2, 3, 4], 2))
def test_the_spectrum_and_the_energy_are_firedrakes_own_integrals(family, degree):
    import firedrake as fd

    from gusto_triads.waves.eigenmodes import eigenvectors

    for cells, diagonal in zip(SIZES, ("left", "right"), strict=True):
        case = replace(SMALL, cells=cells)
        u, D = functions(family, degree, cells, diagonal)
        plugin.project(case, u, D)
        with plugin.Recorder(case, u, D, 0.05, f"{cells}.nc") as recorder:
            recorder.after(0)
        recorded = open_run(f"{cells}.nc")

        (x, y), dx = fd.SpatialCoordinate(u.function_space().mesh()), fd.dx(degree=16)
        weights, phase = fd.Constant([0.0, 0.0, 0.0]), fd.Constant(0.0)
        form = fd.dot(fd.as_vector([u[0], u[1], 5 * (D - 2)]), weights) * fd.cos(np.pi / 5 * (2 * x + y) + phase) * dx
        fourier = np.zeros(3, complex)
        for unit, turn in product(np.eye(3), (0, np.pi / 2)):
            weights.assign(unit)
            phase.assign(turn)
            fourier += unit * np.exp(1j * turn) * fd.assemble(form) / 100
        sigma = eigenvectors(case.physics, 0.4 * np.pi, 0.2 * np.pi).conj() @ fourier
        assert distance(recorded.sigma.sel(k=2, l=1)[0], sigma) < 1e-11 < 0.1 < abs(sigma[0])
        energy = fd.assemble((D * fd.dot(u, u) + 50 * (D - 2) ** 2) / 2 * dx)
        assert recorded.energy.item() == pytest.approx(energy, rel=1e-11)
        on_the_right = " on right diagonals" if diagonal == "right" and family != "RTCF" else ""
        assert f'"element": "{family.lower()}{degree}{on_the_right}"' in recorded.settings


@pytest.mark.parametrize("element", slow_but(ELEMENTS, "bdm2", "rt2", "rtcf1"))
def test_the_dispersion_relation_is_that_of_firedrakes_operator(element):
    for cells in (3, 4):
        case = replace(SMALL, cells=cells, waves=SMALL.waves[:1])
        model = ENGINES["firedrake"].build_model(case, element)
        matrix = np.array([model.linear(unit) for unit in np.eye(model.velocity_size + model._phi.dof_dset.size)])
        frequencies = np.linalg.eigvals(matrix).imag
        found = dispersion(case, engine="firedrake", element=element)
        assert found["highest_frequency"] == pytest.approx(frequencies.max(), rel=1e-9)
        assert max(abs(frequencies - row["mesh"]).min() for row in found["rows"]) < 1e-8


@pytest.mark.gusto
@pytest.mark.parametrize("element", ELEMENTS)
def test_the_firedrake_and_gusto_engines_agree(element):
    for cells in SIZES:
        case = replace(SMALL, cells=cells, end_time=0.05)
        both = (final_sigma(case, "siqn-standard", 0.025, engine, element=element) for engine in ("firedrake", "gusto"))
        assert distance(*both) < 1e-10


@pytest.mark.slow
def test_the_embedded_engine_is_no_reference_for_another_element(refused):
    line = f"sweep {TINY} --engine firedrake --element rt2 --reference-engine embedded"
    refused(line, "embedded", "rt2", "firedrake or gusto")
    u, D = functions("RT", 2, SMALL.cells)  # its depth is the embedded engine's
    plugin.project(SMALL, u, D)
    with plugin.Recorder(SMALL, u, D, 0.05, "own.nc") as recorder:
        for step in range(3):
            recorder.after(step)
    with pytest.raises(InputError, match="element.*bdm2.*rt2"):
        compare(run(SMALL, "siqn", 0.05, "embedded.nc"), "own.nc")


def test_the_residual_refuses_spaces_that_are_no_pair():
    import firedrake as fd

    mesh = plugin.mesh(SMALL)
    state = fd.Function(fd.FunctionSpace(mesh, "BDM", 2) * fd.FunctionSpace(mesh, "CG", 1))
    with pytest.raises(InputError, match="Lagrange 1"):
        plugin.residual(SMALL, state)
    with pytest.raises(InputError, match="mixed space"):
        plugin.residual(SMALL, state.subfunctions[0])
