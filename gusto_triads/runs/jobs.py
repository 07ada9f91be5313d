"""A job is one run, fully specified and checked."""

import copy
import pickle
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.engines.engine import TURNED_OFF, Engine, Simulation
from gusto_triads.engines.registry import ENGINES, engines_that, find_engine
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.runs.settings import RunSettings, SchemeSettings
from gusto_triads.schemes.registry import SchemeLike, require_same
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.user_code import digest, pack
from gusto_triads.support.writing import as_text


@dataclass(frozen=True)
class Setup:
    """All that the members of a sweep share."""

    case: Case
    engine: Engine
    element: str
    sampling: Sampling

    @property
    def settings(self) -> RunSettings:
        """With no scheme or Δt."""
        return RunSettings(self.case, self.engine.name, self.element, self.sampling, SchemeSettings("", ""), None)

    def job(self, scheme: SchemeLike, dt: float) -> "Job":
        (job,) = self.jobs([scheme], [dt])
        return job

    def jobs(self, schemes: Iterable[SchemeLike], dts: Sequence[float]) -> list["Job"]:
        """Each scheme at each Δt, checked."""
        for dt in dts:
            self.case.steps_per_sample(dt)
        found = [self.engine.find_scheme(scheme) for scheme in schemes]
        for scheme in found:
            if missing := scheme.needs - self.engine.operators:
                able = [name for name, engine in ENGINES.items() if scheme.needs <= engine.operators]
                raise InputError(
                    f"{scheme.name} needs the operators {', '.join(sorted(missing))}, which the {self.engine.name} "
                    f"engine lacks. Use {either_engine(able)}."
                )
        for scheme, dt in product(found, dts):
            if scheme.check_step:
                scheme.check_step(scheme.options, dt, self.engine.highest_frequency(self.case, self.element))
        return [Job(self, scheme, float(dt)) for scheme, dt in product(found, dts)]

    def on(self, engine: Engine) -> "Setup":
        """The same discretisation on another engine. A user's model has none of ours, so it takes the engine's own."""
        if engine.has_known_mesh and not self.engine.has_known_mesh:
            engine.require()
            return replace(self, case=engine.check_case(self.case), engine=engine, element=engine.elements[0])
        if self.element not in engine.elements:
            able = engines_that(lambda other: self.element in other.elements)
            raise InputError(f"the {engine.name} engine has no {self.element} element. Use {' or '.join(able)}.")
        for setting in self.engine.own_settings:
            _refuse_another_engines_setting(engine, setting, self.case)
        engine.require()
        return replace(self, engine=engine)

    def for_sweep(self, reference_dt: float | None) -> "Setup":
        return replace(self, case=self.engine.case_for_sweep(self.case, reference_dt))


def either_engine(names: list[str]) -> str:
    return " or ".join(option("engine", name) for name in names)


def make_setup(
    case: CaseLike,
    engine: str | Engine = "embedded",
    element: str | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    **changes: Any,
) -> Setup:
    """Check the settings that `run` and `sweep` share. `changes` replace fields of the case."""
    chosen = engine if isinstance(engine, Engine) else find_engine(engine)
    every_element = dict.fromkeys(name for each in (*ENGINES.values(), chosen) for name in each.elements)
    element = choice("element", element or chosen.elements[0], every_element)
    loaded = find_case(case, changes, chosen.pseudospectral)
    for setting, value in changes.items():
        if value is not None:
            _refuse_another_engines_setting(chosen, setting, loaded)
    return Setup(chosen.check_case(loaded), chosen, element, Sampling(spectrum, bool(fields))).on(chosen)


def _refuse_another_engines_setting(chosen: Engine, setting: str, case: Case) -> None:
    owners = engines_that(lambda engine: setting in engine.own_settings)
    if owners and setting not in chosen.own_settings and getattr(case, setting) != TURNED_OFF.get(setting):
        raise InputError(f"{option(setting)} belongs to {either_engine(owners)}, not {chosen.name}.")


@dataclass(frozen=True)
class Job:
    setup: Setup
    scheme: Scheme
    dt: float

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
        return replace(self.setup.settings, scheme=described, dt=self.dt)

    def start(self, comm: Any = None, path: Path | None = None) -> Simulation:
        """The run at t = 0. `path` is that of its run file, if it is to have one."""
        setup = self.setup
        engine = setup.engine.for_run(path) if path else setup.engine
        return engine.start(setup.case, setup.element, self.scheme, self.dt, comm)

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


def file_stem(label: str, dt: float) -> str:
    """A run's name on any file system. A digest tells apart labels that lose a character to it."""
    label = as_text(label).replace(",", "_")
    plain = re.sub(r"[^\w.=+-]|^\.", "_", label, flags=re.ASCII)[:100]
    suffix = "" if plain == label else "_" + digest(label.encode())[:8]
    return f"{plain}{suffix}_dt{dt:.10g}"


def distinct_jobs(jobs: Iterable[Job], name: Callable[[Job], Hashable]) -> list[Job]:
    """The first job of each name. Two that share a name and differ are refused."""
    first: dict[Hashable, Job] = {}
    for job in jobs:
        namesake = first.setdefault(name(job), job)
        require_same(namesake.scheme, job.scheme)
    return list(first.values())
