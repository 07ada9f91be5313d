"""A job is one run, fully specified and checked."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.cases.loading import CaseLike, load_case
from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.engines import availability
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, choice
from gusto_triads.schemes.registry import SchemeLike, find_scheme
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.study.gusto_schemes import find_gusto_scheme


@dataclass(frozen=True)
class Setup:
    """All that the members of a sweep share."""

    case: Case
    engine: str
    element: str
    sampling: Sampling

    def job(self, scheme: SchemeLike, dt: float) -> "Job":
        self.case.steps_per_sample(dt)
        if self.engine == "gusto":
            return Job(self, find_gusto_scheme(scheme), float(dt))
        found = find_scheme(scheme)
        if missing := found.needs - ENGINES[self.engine].operators:
            able = [name for name, engine in ENGINES.items() if found.needs <= engine.operators]
            raise InputError(
                f"{found.name} needs the operators {', '.join(sorted(missing))}, which the {self.engine} engine "
                f"lacks. Use --engine {' or '.join(able)}."
            )
        return Job(self, found, float(dt))

    def on(self, engine: str) -> "Setup":
        """The same discretisation on another engine."""
        engine = choice("engine", engine, ENGINES)
        if self.element not in ENGINES[engine].elements:
            able = [name for name, other in ENGINES.items() if self.element in other.elements]
            raise InputError(f"the {engine} engine has no {self.element} element. Use {' or '.join(able)}.")
        availability.require(engine)
        return replace(self, engine=engine)


def make_setup(
    case: CaseLike,
    engine: str = "embedded",
    element: str | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    **changes: Any,
) -> Setup:
    """Check the settings that `run` and `sweep` share. `changes` replace fields of the case."""
    engine = choice("engine", engine, ENGINES)
    elements = dict.fromkeys(name for each in ENGINES.values() for name in each.elements)
    element = choice("element", element or ENGINES[engine].elements[0], elements)
    loaded = load_case(case, engine, **changes)
    if engine == "spectral":
        loaded.check_waves(loaded.dealias)
    elif changes.get("hyperviscosity") or changes.get("dealias"):
        raise InputError(f"hyperviscosity and dealiasing belong to --engine spectral, not {engine}.")
    else:
        loaded = replace(loaded, hyperviscosity=0.0, dealias=False)
    return Setup(loaded, engine, element, Sampling(spectrum, bool(fields))).on(engine)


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
    def settings(self) -> dict[str, Any]:
        """Everything that decides the result, as the run file records it."""
        setup, scheme = self.setup, self.scheme
        described = {"name": scheme.name, "label": scheme.label, "options": scheme.options, "source": scheme.source}
        return run_settings(asdict(setup.case), setup.engine, setup.element, setup.sampling, described, self.dt)


def run_settings(
    case: Mapping[str, Any], engine: str, element: str, sampling: Sampling, scheme: Mapping[str, Any], dt: float | None
) -> dict[str, Any]:
    """The settings of a run from any source, in the types that JSON gives back."""
    settings = {"case": case, "engine": engine, "element": element, **asdict(sampling), "scheme": scheme, "dt": dt}
    return json.loads(json.dumps(settings, default=lambda value: getattr(value, "__name__", str(value))))


def differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    """How two runs' settings differ, in words. A case's name decides nothing."""
    if name in ("case.name", "scheme.label") or old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from differences(*pair, f"{name}[{number}]")
    elif name == "scheme.source":
        yield "the source of the scheme has changed"
    elif isinstance(old, list) and isinstance(new, list):
        yield f"{name.removeprefix('case.')} numbered {len(old)} and now {len(new)}"
    elif not (isinstance(old, float) and isinstance(new, float) and abs(old - new) <= 1e-11 * abs(old)):
        yield f"{name.removeprefix('case.')} was {json.dumps(old)} and is now {json.dumps(new)}"
