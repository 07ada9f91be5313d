"""A job is one run, fully specified and checked: a setup, a scheme, and a timestep that suits them."""

import copy
import math
import pickle
import re
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case, misplaced
from gusto_triads.cases.loading import CaseLike
from gusto_triads.cases.ranges import check_members, is_range, timesteps_in
from gusto_triads.cases.times import is_whole
from gusto_triads.engines.engine import NEVER_IGNORED, TURNED_OFF, Engine, Simulation
from gusto_triads.engines.registry import ENGINES, case_and_engine, engines_that, find_engine, require_domain
from gusto_triads.engines.snapshot import Sampling, sampling_for
from gusto_triads.runs.settings import RunSettings, SchemeSettings
from gusto_triads.schemes.leaks import has_stepped
from gusto_triads.schemes.registry import SchemeLike, require_same
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.checks import choice, listed
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.stopping import require_posix
from gusto_triads.support.user_code import digest, pack
from gusto_triads.support.writing import as_text

_RK4_LIMIT = math.sqrt(8)  # of ωΔt
_SHARES_OF_THE_LIMIT = (1 / 8, 1 / 4, 1 / 2, 1.5, 4, 12)
_ROUND_COUNTS = sorted(2**a * 3**b * 5**c for a in range(31) for b in range(3) for c in range(13))
"""Numbers of steps to a sample that give short decimals, as far as they can."""


@dataclass(frozen=True)
class Setup:
    """All that the members of a sweep share."""

    case: Case
    engine: Engine
    element: str
    sampling: Sampling
    has_default_mesh: bool = field(default=False, compare=False)
    """Whether a sphere's cells only follow its truncation."""

    @property
    def settings(self) -> RunSettings:
        """With no scheme or Δt."""
        return RunSettings(self.case, self.engine.name, self.element, self.sampling, SchemeSettings("", ""), None)

    def job(self, scheme: SchemeLike, dt: float) -> "Job":
        return self.jobs([scheme], [dt])[0]

    def jobs(self, schemes: Iterable[SchemeLike], dts: Sequence[float]) -> list["Job"]:
        """Each scheme at each Δt, checked."""
        for dt in dts:
            self.case.steps_per_sample(dt)
        chosen = [self.engine.find_scheme(scheme) for scheme in schemes]
        for scheme in chosen:
            if missing := scheme.needs - self.engine.operators:
                suited = [engine for engine in ENGINES.values() if engine.suits(self.case)]
                able = [engine.name for engine in suited if scheme.needs <= engine.operators]
                raise InputError(
                    f"{scheme.name} needs the operators {', '.join(sorted(missing))}, which the {self.engine.name} "
                    f"engine lacks. {f'Use {either_engine(able)}' if able else 'It runs only on the plane'}."
                )
        for scheme, dt in product(chosen, dts):
            if scheme.check_step:
                scheme.check_step(scheme.options, dt, self.engine.highest_frequency(self.case, self.element))
        return [Job(self, scheme, float(dt)) for scheme, dt in product(chosen, dts)]

    def on(self, engine: Engine) -> "Setup":
        """The same discretisation on another engine. A user's model has none of ours, so it takes the engine's own."""
        if engine.has_known_mesh and not self.engine.has_known_mesh:
            require_domain(engine, self.case)
            engine.require()
            return replace(self, case=engine.check_case(self.case), engine=engine, element=engine.elements[0])
        if self.element not in engine.elements or not engine.suits(self.case):
            able = engines_that(lambda other: self.element in other.elements and other.suits(self.case))
            if not able:
                raise misplaced(option("element", self.element), bool(self.case.sphere))
            cause = f"the {engine.name} engine has no {self.element} element."
            if not engine.suits(self.case):
                cause = str(misplaced(f"the {engine.name} engine", bool(self.case.sphere)))
            raise InputError(f"{cause} For {option('element', self.element)}, use {' or '.join(able)}.")
        for setting in self.engine.own_settings:
            _refuse_another_engines_setting(engine, setting, self.case)
        engine.require()
        return replace(self, engine=engine)

    def as_in(self, earlier: RunSettings, engine: str | None = None) -> "Setup":
        """With an earlier run's sampling, and on its engine unless another is named."""
        is_own_engine = earlier.engine == self.engine.name and not engine
        chosen = self.engine if is_own_engine else find_engine(engine or earlier.engine)
        return replace(self.on(chosen), sampling=earlier.sampling)


def either_engine(names: list[str]) -> str:
    return " or ".join(option("engine", name) for name in names)


def make_setup(
    case: CaseLike,
    engine: str | Engine | None = None,
    element: str | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    **changes: Any,
) -> Setup:
    """Check the settings that `run` and `sweep` share. `changes` replace fields of the case."""
    require_posix()
    loaded, chosen = case_and_engine(case, engine, changes)
    every_element = dict.fromkeys(name for each in (*ENGINES.values(), chosen) for name in each.elements)
    element = choice("element", element or chosen.elements[0], every_element)
    if loaded.sphere and changes.get("cells") is not None and not chosen.splits_mesh:
        meshed = either_engine(engines_that(lambda each: each.splits_mesh))
        raise InputError(f"on a sphere, {option('cells')} belongs to {meshed}. Give {option('truncation')} instead.")
    sampling = sampling_for(loaded, spectrum, fields)
    for setting in (*NEVER_IGNORED, *(name for name, value in changes.items() if value is not None)):
        _refuse_another_engines_setting(chosen, setting, loaded, is_option=changes.get(setting) is not None)
    return Setup(chosen.check_case(loaded), chosen, element, sampling, has_default_mesh=not loaded.cells).on(chosen)


def _refuse_another_engines_setting(chosen: Engine, setting: str, case: Case, is_option: bool = True) -> None:
    owners = engines_that(lambda engine: setting in engine.own_settings and engine.suits(case))
    owners = owners or engines_that(lambda engine: setting in engine.own_settings)
    if owners and setting not in chosen.own_settings and getattr(case, setting) != TURNED_OFF.get(setting):
        name = option(setting) if is_option else f"the case's {setting}"
        raise InputError(f"{name} belongs to {either_engine(owners)}, not {chosen.name}.")


@dataclass(frozen=True)
class Job:
    setup: Setup
    scheme: Scheme
    dt: float
    accompanies: str = ""
    """As in `RunSettings`."""

    def __str__(self) -> str:
        return f"{self.scheme.label} at dt = {self.dt:.6g}"

    @property
    def steps(self) -> int:
        return self.setup.case.samples * self.setup.case.steps_per_sample(self.dt)

    @property
    def settings(self) -> RunSettings:
        scheme = self.scheme
        described = SchemeSettings(
            scheme.name, scheme.label, scheme.options, scheme.source, scheme.digests, scheme.defaults
        )
        return replace(self.setup.settings, scheme=described, dt=self.dt, accompanies=self.accompanies)

    def start(self, comm: Any = None, path: Path | None = None) -> Simulation:
        """The run at t = 0. `path` is that of its run file, if it is to have one."""
        setup = self.setup
        engine = setup.engine.for_run(path) if path else setup.engine
        return engine.start(setup.case, setup.element, self.scheme, self.dt, comm)

    def require_unspoilt(self) -> None:
        """Before its scheme is copied, since a copy does not show that it has been used."""
        if has_stepped(self.scheme):
            with closing(self.start()) as simulation, np.errstate(all="ignore"):
                simulation.require_unspoilt()

    def packed_with(self, load: Any) -> bytes:
        """For a worker. A function that the user handed over as an object must be copied, and not imported."""
        return pack(load, may_import=bool(self.scheme.origin) or not self.scheme.is_users_code)

    def copied(self) -> "Job":
        """As far as it can be, so that no run starts from what another left in a user's objects."""
        if self.scheme.is_users_code:
            with suppress(InputError, TypeError, copy.Error):
                # Unpickling rewrites the classes in it, which is harmless only in a file that we loaded.
                is_of_a_file = ".py:" in self.scheme.origin
                scheme = pickle.loads(self.packed_with(self.scheme)) if is_of_a_file else copy.deepcopy(self.scheme)
                return replace(self, scheme=scheme)
        return self


def file_stem(job: Job) -> str:
    """A run's name on any file system. A digest tells apart labels that lose a character to it."""
    label = as_text(job.scheme.label).replace(",", "_")
    plain = re.sub(r"[^\w.=+-]|^\.", "_", label, flags=re.ASCII)[:100]
    suffix = "" if plain == label else "_" + digest(label.encode())[:8]
    return f"{plain}{suffix}_dt{job.dt:.10g}"


def distinct_jobs(jobs: Iterable[Job], name: Callable[[Job], Hashable]) -> list[Job]:
    """The first job of each name. Two that share a name and differ are refused."""
    first: dict[Hashable, Job] = {}
    for job in jobs:
        require_same(first.setdefault(name(job), job).scheme, job.scheme)
    return list(first.values())


def explicit_limit(setup: Setup) -> float:
    """The largest Δt at which RK4 keeps the linear waves stable."""
    quickening = 1 + math.hypot(*setup.case.domain.wind) / setup.case.physics.c
    return _RK4_LIMIT / (quickening * setup.engine.highest_frequency(setup.case, setup.element))


def default_timesteps(setup: Setup) -> list[float]:
    """The paper's at its scales. Elsewhere, up to six round ones on both sides of the explicit limit."""
    interval = setup.case.sample_interval
    fitting = [dt for dt in paper.TIMESTEPS if is_whole(interval / dt)]
    if fitting and setup.case.domain.time_unit == 1:
        return fitting
    limit = min(explicit_limit(setup), interval)
    # Thirds serve only an interval that has them, as an hour does.
    counts = [count for count in _ROUND_COUNTS if count % 3 or is_whole(interval / math.gcd(count, 9))]
    return sorted({_nearest(share * limit, interval, counts) for share in _SHARES_OF_THE_LIMIT})


def _nearest(dt: float, interval: float, counts: Sequence[int] = ()) -> float:
    """In the logarithm, the nearest Δt that takes one of these `counts` of steps to a sample, or else any count."""
    below = max(1, math.floor(interval / dt))
    return timestep_of(interval, min(counts or (below, below + 1), key=lambda n: abs(math.log(n * dt / interval))))


def round_count_within(interval: float, largest_dt: float) -> int:
    """The fewest steps to a sample that give a round Δt of at most `largest_dt`.

    It takes no thirds, so that the count is the same in any units.
    """
    least = interval / largest_dt * (1 - 1e-9)
    return next((count for count in _ROUND_COUNTS if count % 3 and count >= least), math.ceil(least))


def timestep_of(interval: float, count: int) -> float:
    """To 15 digits, it is the number that a user would type."""
    return float(f"{interval / count:.15g}")


def sweep_timesteps(setup: Setup, dts: Any) -> list[float]:
    """A range is moved to the nearest that divide the sampling interval. A typed step is never moved."""
    if dts is None:
        return default_timesteps(setup)
    interval = setup.case.sample_interval
    steps: list[float] = []
    for entry in listed("dts", dts):
        steps += _moved(timesteps_in(entry), interval) if is_range(entry) else timesteps_in(entry)
        check_members(len(steps))
    return steps


def _moved(steps: Sequence[float], interval: float) -> list[float]:
    if max(steps) > 1.5 * interval:
        warnings.warn(f"no timestep can be longer than the sampling interval {interval:g}.", stacklevel=4)
    return sorted({_nearest(dt, interval) for dt in steps})
