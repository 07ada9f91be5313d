from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import SMALL, distance

from gusto_triads import Case, Physics, Wave, open_run, run
from gusto_triads.elements.polynomials import CellBasis, Piecewise, in_both_triangles
from gusto_triads.engines.registry import ENGINES
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.waves.eigenmodes import project

numbers = st.integers(-2, 2)
waves = st.builds(Wave, numbers, numbers, st.sampled_from([-1, 0, 1]), st.floats(0.01, 0.1), st.floats(-4, 4))
physics = st.builds(Physics, st.sampled_from([-7.0, 0.0, 0.1, 10.0]), st.floats(2, 60), st.floats(1, 5))
cases = st.builds(
    Case,
    waves=st.lists(waves, min_size=1, max_size=5),
    physics=physics,
    cells=st.integers(20, 27),
    length=st.floats(1, 100),
)


@pytest.mark.parametrize("engine, method", [("spectral", "exact"), ("embedded", "exact"), ("embedded", "grid")])
@given(case=cases)
def test_waves_come_back_with_their_amplitudes_and_phases(engine, method, case):
    model = ENGINES[engine].build_model(case, ENGINES[engine].elements[0])
    sigma = project(model.snapshot(model.initial_state(), Sampling(method)).fourier, case.physics, case.length)
    truth, centre = np.zeros_like(sigma), (case.cells - 1) // 2
    for wave in case.waves:
        for sign in (1, -1):
            place = 1 + sign * wave.mode, centre + sign * wave.l, centre + sign * wave.k
            truth[place] += wave.amplitude / 2 * np.exp(sign * 1j * wave.phase)
    # Linear polynomials miss a wave by (Kh)² at points, and by (Kh)⁴ in its own Fourier coefficient.
    kh = 2 * np.pi * np.sqrt(8) / case.cells
    bound = 1e-14 if engine == "spectral" else kh**4 / 100 if method == "exact" else kh**2 / 50
    assert distance(sigma, truth) < bound * sum(wave.amplitude for wave in case.waves)
    assert distance(sigma.conj(), sigma[::-1, ::-1, ::-1]) < 1e-15


@pytest.mark.parametrize("shape", ["left", "right"])
def test_the_fourier_integral_of_a_discontinuous_field_is_exact(shape):
    from scipy.integrate import dblquad

    nodes = in_both_triangles(shape, np.array([[0.1, 0.1], [0.8, 0.1], [0.1, 0.8]]))
    values = np.zeros((6, 5, 5))
    values[:3, 3, 1] = 1 + 2 * nodes[0, :, 0] - nodes[0, :, 1]  # in one lower triangle alone

    def integrand(y, x, part):
        return part((1 + 2 * x - y) * np.exp(-2j * np.pi * (2 * (1 + x) - (3 + y)) / 5)) / 25

    top = (lambda x: 1 - x) if shape == "left" else (lambda x: x)
    truth = complex(*(dblquad(integrand, 0, 1, 0, top, (part,))[0] for part in (np.real, np.imag)))
    assert abs(Piecewise(CellBasis(shape, nodes.reshape(6, 2)), values).fourier()[2 - 1, 2 + 2] - truth) < 1e-14


@pytest.mark.parametrize("engine", ["embedded", "spectral"])
def test_the_invariants_and_numbers_of_an_inertial_oscillation(engine):
    case = Case(waves=[Wave(0, 0, "+", 0.2)], physics=Physics(-4, 8, 2), cells=8, length=5, end_time=0.1)
    result = open_run(run(case, "rk4", 0.001, "run.nc", engine=engine, fields=True))
    speed = 0.2 / np.sqrt(2)
    assert np.allclose(result.mass, 2 * 25) and np.allclose(result.D, 2)
    assert np.allclose(result.energy, 2 * 25 * speed**2 / 2)
    assert np.allclose(result.mode_energy, [result.energy[0] / 2, 0, result.energy[0] / 2])
    assert (result.Ro, result.Fr) == pytest.approx((speed / (4 * 5), speed / 4))
    assert result.gravity_courant == pytest.approx(4 * 0.001 / (5 / 8))
    assert np.allclose(result.advective_courant, speed * np.array([1, np.cos(0.4) + np.sin(0.4)]) * 0.001 / (5 / 8))


@pytest.mark.parametrize("engine, bound", [("embedded", 3e-3), ("spectral", 1e-14)])
def test_gridded_fields_lie_at_their_coordinates(engine, bound):
    case = replace(SMALL, cells=32, end_time=0.05)
    result = open_run(run(case, "rk4", 0.005, "run.nc", engine=engine, fields=True)).isel(time=0)
    u, v, phi = case.fields(result.x.values, result.y.values)
    assert distance([result.u, result.v, result.D], [u, v, 2 + phi / 5]) < bound


def test_the_energy_is_conserved_without_upwinding_or_viscosity():
    energy = open_run(run(replace(SMALL, cells=32), "rk4", 0.0005, "run.nc", engine="spectral")).energy.values
    assert np.ptp(energy) < 1e-9 * energy[0]
