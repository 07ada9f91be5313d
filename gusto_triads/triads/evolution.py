"""The exchange of energy among a few waves, in a reduced model: exactly, or as a stepper will give it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from gusto_triads.cases.case import Case, components
from gusto_triads.cases.changes import ChangesButWaves
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.engine import NEVER_IGNORED, without_engine_settings
from gusto_triads.engines.registry import case_and_engine
from gusto_triads.probe.probe import check_waves, triads_to_probe
from gusto_triads.probe.response import NoSteadyResponse, Response
from gusto_triads.probe.rows import WIPED_OUT, Bench
from gusto_triads.probe.tables import Table, output_folder
from gusto_triads.probe.triad import Triad, make_triads
from gusto_triads.runs.failures import is_past_limit
from gusto_triads.runs.jobs import Job, make_setup
from gusto_triads.schemes.model import phi_function
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.checks import MOST_FORECAST_TRIADS, MOST_REDUCED_WAVES, not_negative
from gusto_triads.support.errors import InputError, NotConverged, option
from gusto_triads.support.parallel import Team, world
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.plane import Wave, WaveLike

if TYPE_CHECKING:
    import xarray

PHASE_ERROR = "phase error "
"""With a wave, it names a column of a forecast's table."""
_MOST_GROWTH = 1e3
_NEGLIGIBLE = 1e-6  # of the largest amplitude. Below it, a wave's phase and an exchange may be noise


def evolve(
    case: CaseLike,
    waves: Sequence[WaveLike] = (),
    *,
    triads: Sequence[Sequence[WaveLike]] = (),
    cutoff: float | None = None,
    scheme: SchemeLike | None = None,
    dt: float | None = None,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    out: PathLike | None = None,
    **changes: Unpack[ChangesButWaves],
) -> "xarray.DataArray":
    """The exchange of energy among a few waves, when only they interact.

    Args:
        case: A case of waves alone: a name, the path of a TOML file, or a `Case`.
        waves: Further waves, which start at zero, and interact with each other and the case's.
        triads: In place of `waves`: only the three waves within each of these interact.
        cutoff: Leave out triads of larger |Ω|.
        scheme: Forecast the exchange as this stepper will give it, from a probe of its steps. With neither
            `waves` nor `triads`, that is of the case's triad that matters most.
        dt: Its timestep, which divides the sampling interval.
        engine: The stepper's. "spectral" also takes the paper's pseudospectral settings.
        element: The stepper's. By default it is the engine's first.
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        out: A folder for the table and the figure.
        **changes: Replace any other field of `Case`.

    Returns:
        `sigma(time, wave)`. A forecast also has the exact σ, as its coordinate `exact`. Its coordinate `phase_error`
        (in radians), and its attributes `nonlinear_error` and `skill`, compare the two once each one's linear turn
        is taken out. It has no `skill` if the exact waves exchange nothing.
    """
    import xarray

    size: dict[str, Any] = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    if scheme is None and dt is None and element is None:
        job, team = None, Team()  # only a forecast is collective
    elif scheme is None or dt is None:
        raise InputError(f"a forecast needs both {option('scheme')} and {option('dt')}.")
    else:
        job, team = make_setup(case, engine, element, **size, **changes).job(scheme, dt), world()
    case, chosen = (job.setup.case, job.setup.engine) if job else case_and_engine(case, engine, {**size, **changes})
    if case.sphere and cells is not None and not job:
        raise InputError(f"on a sphere, {option('cells')} belongs to the forecast of a {option('scheme')} on a mesh.")
    case = without_engine_settings(case, (*NEVER_IGNORED, *chosen.own_settings))  # as its runs have it
    folder = team.from_leader(lambda: output_folder(out, "evolution", "evolution"))
    if job and not waves and not triads:
        triads = [triads_to_probe(job.setup)[0][0].waves]

    for name in components(case).keys() - {"waves"}:
        raise InputError(f"a reduced model needs a case of waves alone, and this one has a {name}.")
    if waves and triads:
        raise InputError("give further waves or triads, not both.")
    sets: list[Any] = list(map(case.domain.as_triad, triads)) or [list(map(case.domain.bare, (*case.waves, *waves)))]
    shown = list(dict.fromkeys(chain(map(case.domain.bare, case.waves), *sets)))
    if len(shown) > MOST_REDUCED_WAVES:
        raise InputError(f"a reduced model holds at most {MOST_REDUCED_WAVES} waves. For more, use a spectral run.")
    model = exact_model(case, [*sets, *([wave] for wave in shown)], cutoff)
    start = np.zeros(len(model.waves), complex)
    for wave in case.waves:
        for each, sign in ((case.domain.bare(wave), 1), (case.domain.conjugate(wave), -1)):
            start[model.waves.index(each)] += wave.amplitude / 2 * np.exp(sign * 1j * wave.phase)
    times = np.linspace(0, case.end_time, case.samples + 1)
    columns = [model.waves.index(wave) for wave in shown]
    coordinates = {"time": times, "wave": list(map(str, shown))}
    exact = model.solve(start, times)
    sigma = xarray.DataArray(exact.sigma[:, columns], coordinates, ("time", "wave"), "sigma")
    if job:
        forecast = _forecast(job, model, start, times)
        phase_errors = sigma.copy(data=_phase_errors(forecast.unwound, exact.unwound)[:, columns])
        sigma = sigma.copy(data=forecast.sigma[:, columns]).assign_coords(exact=sigma, phase_error=phase_errors)
        scores = _scores(forecast.unwound, exact.unwound, linear=start * np.exp(np.outer(times, model.growth)))
        sigma = sigma.assign_attrs(scheme=job.scheme.label, dt=job.dt, **scores)
    if folder:
        from gusto_triads.plots.analysis import evolution_figure

        figure = evolution_figure(sigma)
        team.from_leader(lambda: evolution_table(sigma).write(folder, [("evolution", "", figure)]))
    return sigma


class Exchange(NamedTuple):
    """Both are `[time, wave]`."""

    sigma: Array
    unwound: Array
    """σ with the linear waves' turn taken out. Their damping stays in."""


@dataclass(frozen=True)
class ReducedModel:
    """σ = s exp(−iωt), where ds/dt = growth × s + Σ C s_a s_b exp(−iΩt)."""

    waves: list[Wave]
    frequencies: Array
    growth: Array
    triads: Array
    """`[3, triad]`: the places in `waves` of the two incoming waves and of the outgoing one."""
    coefficients: Array
    detunings: Array

    def rates(self, time: float, s: Array) -> Array:
        a, b, out = self.triads
        total = self.growth * s
        np.add.at(total, out, self.coefficients * s[a] * s[b] * np.exp(-1j * self.detunings * time))
        return total

    def solve(self, start: Array, times: Array) -> Exchange:
        from scipy.integrate import solve_ivp

        floor = 1e-11 * abs(start).max()
        solution = solve_ivp(self.rates, times[[0, -1]], start, "DOP853", times, rtol=1e-9, atol=floor)
        if not solution.success:
            raise InputError(f"the reduced model blows up near t = {solution.t[-1]:g}. Use smaller amplitudes.")
        return Exchange(solution.y.T * np.exp(-1j * np.outer(times, self.frequencies)), solution.y.T)


def exact_model(case: Case, sets: Sequence[Sequence[Wave]], cutoff: float | None = None) -> ReducedModel:
    """With the triads within each of `sets`, conjugate waves included."""
    domain = case.domain
    places: dict[Wave, int] = {}
    among = []
    for members in sets:
        closed = list(dict.fromkeys(each for wave in members for each in (wave, domain.conjugate(wave))))
        numbers = np.array([places.setdefault(wave, len(places)) for wave in closed], int)
        among.append(numbers[np.array(domain.triads_among(closed), int).reshape(-1, 3)])
    waves, triads = list(places), np.unique(np.concatenate(among), axis=0).T
    frequencies = np.array([domain.frequency(wave) for wave in waves])
    detunings = [1, 1, -1] @ frequencies[triads]
    near = abs(detunings) <= (np.inf if cutoff is None else not_negative("cutoff", cutoff)) + 1e-12
    coefficients = np.zeros(near.sum()) if case.linear else domain.coefficients(waves, triads[:, near])
    growth = -np.array([domain.damping(wave) for wave in waves])
    return ReducedModel(waves, frequencies, growth, triads[:, near], coefficients, detunings[near])


def _forecast(job: Job, exact: ReducedModel, start: Array, times: Array) -> Exchange:
    """With the stepper's own complex P and B, at times that are whole steps."""
    waves = exact.waves
    listed = exact.triads.T[: 4 * MOST_FORECAST_TRIADS + 1]  # each is there at most four times, so more are too many
    triads = make_triads(job.setup.case.domain, [[waves[n] for n in places] for places in listed])
    if len({triad.identity for triad in triads}) > MOST_FORECAST_TRIADS:
        raise InputError(f"a forecast measures at most {MOST_FORECAST_TRIADS} triads. Give fewer waves, or a cut-off.")
    check_waves(job.setup, waves)
    bench = Bench(job.setup, waves, world().comm)
    try:
        with np.errstate(all="ignore"):
            response = bench.response(job)
            model = _stepped_model(response, exact, triads)
    except (NoSteadyResponse, NotConverged) as error:
        raise InputError(f"{job} has no forecast: {error}. Use a smaller dt.") from None
    if model.growth.max() * times[-1] > np.log(_MOST_GROWTH):
        raise InputError(f"{job} has no forecast: {waves[model.growth.argmax()]} is unstable. Use a smaller dt.")
    if is_past_limit(job):
        warnings.warn(f"{job} is unstable for this mesh's fastest waves, which the forecast leaves out.", stacklevel=3)

    into_own, from_own = np.zeros((2, len(waves), len(waves)), complex)  # to the step's own waves, and back
    for n, wave in enumerate(waves):
        own = response[wave]
        for other, left, right in zip(own.family, own.left, own.right, strict=True):
            if other in waves:
                into_own[n, waves.index(other)], from_own[n, waves.index(other)] = left, right
    # A coarse mesh holds less of a short wave than the case gives it.
    on_mesh = start * [bench.mesh[wave].share for wave in waves]
    in_own_waves = model.solve(into_own @ on_mesh, times)
    return Exchange(in_own_waves.sigma @ from_own, in_own_waves.unwound @ from_own)


def _stepped_model(response: Response, exact: ReducedModel, triads: list[Triad]) -> ReducedModel:
    """The equations whose exact step is the measured one, to second order in the amplitudes."""
    dt = response.dt
    factors = np.array([response[wave].factor for wave in exact.waves])
    if abs(factors).min() < WIPED_OUT:
        raise NoSteadyResponse("it wipes out a wave in one step")
    measured: dict[tuple[Wave, ...], complex] = {}
    for triad in triads:
        if triad.waves not in measured:
            # The reduced model lists both orders of two different waves.
            share = response.forcing(triad) / (1 if triad.wave == triad.partner else 2)
            conjugate = tuple(map(triad.domain.conjugate, triad.waves))
            for (one, other, forced), value in ((triad.waves, share), (conjugate, share.conjugate())):
                measured[one, other, forced] = measured[other, one, forced] = value
    a, b, out = factors[exact.triads]
    exponents = np.log(a * b / out)
    coefficients = np.array([measured[triad.waves] for triad in triads]) / (dt * out * phi_function(exponents, 1))
    frequencies, growth = -np.angle(factors) / dt, np.log(abs(factors)) / dt
    return ReducedModel(exact.waves, frequencies, growth, exact.triads, coefficients, -exponents.imag / dt)


def _phase_errors(unwound: Array, exact: Array) -> Array:
    has_phase = np.minimum(abs(unwound), abs(exact)) > _NEGLIGIBLE * abs(exact).max()
    return np.where(has_phase, np.angle(unwound * exact.conj()), np.nan)


def _scores(unwound: Array, exact: Array, linear: Array) -> dict[str, float]:
    """As a sweep's. They compare changes, since a coarse mesh starts with less of a wave, as its reference would."""
    gaps = (unwound - unwound[0]) - (exact - exact[0]), exact - linear
    error, exchanged = (float(np.linalg.norm(each) / (len(each) - 1) ** 0.5) for each in gaps)
    if exchanged <= _NEGLIGIBLE * abs(exact).max():
        return {"nonlinear_error": error}
    return {"nonlinear_error": error, "skill": 1 - error / exchanged}


def evolution_table(sigma: "xarray.DataArray") -> Table:
    table: Any = abs(sigma).to_pandas().add_prefix("|σ").add_suffix("|")
    if "exact" in sigma.coords:
        table = table.join(abs(sigma.exact).to_pandas().add_prefix("exact |σ").add_suffix("|"))
        table = table.join(sigma.phase_error.to_pandas().add_prefix(PHASE_ERROR))
        table = table.astype(object).where(table.notna(), None)
    return Table("evolution", table.reset_index().to_dict("records"), dict(sigma.attrs))
