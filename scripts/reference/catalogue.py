"""The pages of schemes, engines, cases and limits, from their registries."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import griffe

from gusto_triads import Case, list_schemes, load_case
from gusto_triads.cases import paper
from gusto_triads.cases.case import components
from gusto_triads.cases.loading import NAMED
from gusto_triads.engines.engine import Engine
from gusto_triads.engines.registry import ENGINES
from gusto_triads.schemes import costs
from gusto_triads.schemes.costs import WEIGHTS
from gusto_triads.schemes.model import PUBLIC
from gusto_triads.schemes.registry import FAMILIES
from gusto_triads.schemes.scheme import Scheme, spell
from gusto_triads.support import checks
from gusto_triads.support.text import time_text

from .markdown import names, page, paragraphs, prose, table


def _source_of(module: ModuleType) -> griffe.Module:
    return griffe.visit(module.__name__, Path(inspect.getfile(module)), inspect.getsource(module))


def _descriptions() -> Iterator[tuple[Scheme, str]]:
    """A scheme's is under its name in its family's file, or else in its function."""
    for family in FAMILIES:
        source = _source_of(family)
        for name, scheme in vars(family).items():
            if isinstance(scheme, Scheme) and not name.startswith("_"):
                function = getattr(scheme.function, "func", scheme.function)
                yield scheme, source[name].docstring.value if source[name].docstring else inspect.getdoc(function) or ""


def schemes_page() -> str:
    rows = [(f"`{x['scheme']}`", x["order"], x["used_in"], ", ".join(x["engines"])) for x in list_schemes()]
    blocks = [
        "Each is a model's method, reduced to shallow water, and is not that model. The order is at its defaults.",
        table(["Scheme", "Order", "Used in", "Engines"], rows),
        "## Options and sources",
    ]
    for scheme, text in _descriptions():
        if text or scheme.options:
            options = f": {names(spell(scheme.options))}" if scheme.options else ""
            blocks += filter(None, [f"**`{scheme.name}`**{options}", text and paragraphs(text)])
    by_weight = {x: [name for name in WEIGHTS if WEIGHTS[name] == x] for x in sorted(set(WEIGHTS.values()))}
    blocks += [
        "## Cost",
        prose(_source_of(costs)["WEIGHTS"].docstring.value),
        table(["Weight", "Operators"], ((f"{weight:g}", names(each)) for weight, each in by_weight.items())),
    ]
    return page("Schemes", *blocks)


def _engine_row(engine: Engine) -> list[str]:
    domains = [name for name, has in {"plane": engine.on_plane, "sphere": engine.on_sphere}.items() if has]
    lacking = names(sorted(PUBLIC - engine.operators)) if engine.operators else "All"
    described = prose(str(type(engine).__doc__))
    return [f"`{engine.name}`", described, ", ".join(domains), names(engine.own_settings), lacking]


def _case_row(name: str, case: Case) -> list[str]:
    parts = [f"{wave} × {wave.amplitude:g}" for wave in case.waves]
    parts += [f"`{part}`" for key, part in components(case).items() if key != "waves"]
    numbers = {key: value for key, value in case.domain.attributes().items() if key not in ("cells", "truncation")}
    if case.hyperviscosity:
        numbers["hyperviscosity"] = case.hyperviscosity
    settings = [f"{key} = {value:g}" for key, value in numbers.items()] + ([] if case.dealias else ["no dealiasing"])
    times = time_text(case.end_time), time_text(case.sample_interval)
    return [name, ", ".join(parts), ", ".join([case.domain.resolution, *settings]), *times]


def limits() -> dict[str, int]:
    """By what each is of."""
    declared = re.findall(r"^(MOST_\w+) = .*  # (.*)", inspect.getsource(checks), re.M)
    return {words: getattr(checks, name) for name, words in declared}


def catalogue_page() -> str:
    cases = [_case_row(f"`{name}`", load_case(name)) for name in NAMED]
    cases += [_case_row(f"`{name}`, on `spectral`", load_case(name, "spectral")) for name in paper.NAMES]
    defaults = (f"- `{engine.name}`: {names(engine.default_schemes)}" for engine in ENGINES.values())
    headings = "Engine", "What it is", "Domain", "Own settings", "Operators lacking"
    return page(
        "Engines, cases and limits",
        "## Engines",
        table(headings, map(_engine_row, ENGINES.values())),
        "The first that has a case's domain is the default. With no schemes named, a sweep takes:",
        "\n".join(defaults),
        "## Cases",
        table(["Case", "Start", "Settings, in SI", "End", "Samples every"], cases),
        "## Limits",
        "Anything past these is refused at once.",
        "\n".join(f"- {most:,} {prose(words)}" for words, most in limits().items()),
    )
