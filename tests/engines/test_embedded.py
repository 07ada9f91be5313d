import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from contract import check_contract
from records import TRIANGLES, record_error
from samples import ROOT, SMALL, distance, execute, stepped

from gusto_triads import InputError, Physics, dispersion, load_case, run
from gusto_triads.elements import bdm2
from gusto_triads.elements.families import frequencies as mesh_frequencies
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.jit import from_blocked, to_blocked
from gusto_triads.engines.compiled.lanes import WIDTH
from gusto_triads.engines.compiled.lines import from_spectrum, to_spectrum


def polynomials(simulation):
    return simulation.model.polynomials(simulation.y)


@pytest.mark.parametrize("name", TRIANGLES)
def test_gustos_records_are_matched(name):
    assert record_error(name, "embedded", polynomials, tolerance=1e-14) < 1e-10
    assert record_error(name, "embedded", polynomials) < 1e-8


@pytest.mark.parametrize("cells, f", [(5, 10), (6, 0), (7, -3)])
def test_the_contract_holds(cells, f):
    check_contract("embedded", replace(SMALL, cells=cells, physics=Physics(f=f)))


@pytest.mark.parametrize("cells", [3, 4, 7, 8, 9, 16, 18, 24, 30, 32, 37, 64, 70, 96])
def test_the_fft_is_numpys(cells):
    values = np.random.default_rng(cells).normal(size=(2, cells, cells))
    transform = Transform(cells, cells // 2)
    half, back = transform.new_half(2), to_blocked(np.zeros_like(values))
    transform.forward(to_blocked(values), half)
    lines = half.reshape(-1, *transform.line_shape)
    for line in lines:
        to_spectrum(line, transform.plan)
    spectrum = (half[..., 0, :] + 1j * half[..., 1, :])[:, :, transform.places].swapaxes(1, 2).reshape(2, cells, -1)
    assert distance(spectrum[..., : cells // 2 + 1], np.fft.rfft2(values.swapaxes(1, 2))) < 1e-12
    for line in lines:
        from_spectrum(line, transform.plan)
    half[:, :, cells:] = 0
    transform.inverse(half, back)
    assert distance(from_blocked(back) / cells**2, values) < 1e-13


@pytest.mark.parametrize("f", [10, 0])
@pytest.mark.parametrize("turns", [(0, 0), (np.pi, 0), (np.pi, np.pi), (0.3, -1.9)])
def test_the_half_turn_makes_each_wavenumbers_matrices_real(f, turns):
    physics, turns = Physics(f=f), np.array(turns, float)
    form, columns = bdm2.linear_form(physics, 0.5), bdm2.basis(21, *turns)
    for matrix in (bdm2.MASS, form):
        assert distance((columns.conj().T @ bdm2.symbol(matrix, *turns) @ columns).imag, 0) < 1e-13
    frequencies, paired = bdm2.paired_waves(form, *turns)
    waves, mass = columns @ (paired + 1j * paired[:, ::-1]) / np.sqrt(2), bdm2.symbol(bdm2.MASS, *turns)
    assert distance(frequencies, discrete_waves(physics, 0.5, *turns)[0]) < 1e-11
    assert distance(waves.conj().T @ mass @ waves, np.eye(21)) < 1e-12
    assert distance(bdm2.symbol(form, *turns) @ waves, -1j * frequencies * (mass @ waves)) < 1e-11


def test_amplitudes_in_memory_resume_only_among_the_same_waves():
    def remembering(model, y, dt, memory):
        memory["amplitudes"] = memory.get("amplitudes", model.to_modes(y)) * model.phi(dt, 0)
        return model.from_modes(memory["amplitudes"])

    first, second = (stepped(SMALL, remembering, 0.01, steps) for steps in (2, 0))
    saved = first.save()
    second.load(saved)
    first.step(), second.step()
    assert np.array_equal(first.y, second.y)
    with pytest.raises(InputError, match="other phases"):
        second.load(saved | {"modes": saved["modes"] + 0.01})


OTHER_PROCESSOR = """
import numpy as np
from dataclasses import replace
from samples import SMALL, stepped
simulation = stepped(replace(SMALL, cells=11), "ab3", 0.002, 0)
simulation.load(dict(np.load("before.npz")))
simulation.step()
np.savez("after.npz", **simulation.save())
"""


def discrete_waves(physics, spacing, turn_x, turn_y):
    """Ascending frequencies ω, with L v = −iω v, and the columns v, orthonormal in the mass."""
    factor = np.linalg.inv(np.linalg.cholesky(bdm2.symbol(bdm2.MASS, turn_x, turn_y)))
    adjoint = factor.conj().swapaxes(-1, -2)
    form = bdm2.symbol(bdm2.linear_form(physics, spacing), turn_x, turn_y)
    frequencies, vectors = np.linalg.eigh(1j * factor @ form @ adjoint)
    return frequencies, adjoint @ vectors


@pytest.mark.slow
def test_a_run_resumes_on_a_processor_with_another_vector_width():
    simulation = stepped(replace(SMALL, cells=11), "ab3", 0.002, 3)
    np.savez("before.npz", **simulation.save())
    simulation.step()
    other = {"GUSTO_TRIADS_LANES": str(12 - WIDTH), "PYTHONPATH": str(ROOT / "tests")}
    execute(sys.executable, "-c", OTHER_PROCESSOR, env=os.environ | other)
    assert distance(np.load("after.npz")["lattice state"], simulation.save()["lattice state"]) < 1e-13


@pytest.mark.parametrize("cells, top, rk4, ssprk3", [(32, 362.64, 0.00780, 0.00478), (64, 725.20, 0.00390, 0.00239)])
def test_the_highest_frequency_and_the_limits(cells, top, rk4, ssprk3):
    found = dispersion(cells=cells)
    assert found["highest_frequency"] == pytest.approx(top, abs=0.005)
    assert found["highest_frequency"] == pytest.approx(max(row["fastest_branch"] for row in found["rows"]), rel=1e-12)
    assert found["stability_limits"]["rk4"] == pytest.approx(rk4, abs=5e-6)
    assert found["stability_limits"]["ssprk3"] == pytest.approx(ssprk3, abs=5e-6)


@pytest.mark.parametrize("k, l, error", [(3, 4, "5.9e-06"), (5, 0, "2.2e-05"), (3, -4, "4.7e-05")])
def test_the_mesh_is_not_isotropic(k, l, error):
    exact = np.sqrt(100 + 100 * np.pi**2)
    assert f"{abs(mesh_frequencies('bdm2', Physics(), 10, 64, k, l)[0] / exact - 1):.1e}" == error


@pytest.mark.parametrize("scheme", ["rk4", "ssprk3"])
@pytest.mark.parametrize("factor, status", [(0.98, "ok"), (1.02, "unstable")])
def test_linear_runs_obey_the_predicted_limit(scheme, factor, status):
    dt = factor * dispersion(cells=8)["stability_limits"][scheme]
    case = replace(SMALL, linear=True, sample_interval=1000 * dt, end_time=5000 * dt)
    assert run(case, scheme, dt, "run.nc").status == status


@pytest.mark.slow
def test_table_2_for_the_gaussian():
    numbers = run(load_case("gaussian"), "rk4", 0.00625, "run.nc").attributes
    assert (f"{numbers['Ro']:.2g}", f"{numbers['Fr']:.2g}", f"{numbers['Fr']:.3g}") == ("0.0012", "0.012", "0.0118")
