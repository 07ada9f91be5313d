"""What a sweep varies beyond scheme and Δt. Each case that it varies is a plain sweep, in a folder of its own."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gusto_triads.cases.case import Case, with_amplitude, without_mesh
from gusto_triads.cases.ranges import check_members
from gusto_triads.runs.driver import Keeping
from gusto_triads.runs.folders import CASES, REFERENCE, REPORT, RUNS
from gusto_triads.runs.jobs import Setup, make_setup
from gusto_triads.runs.reuse import why_edited
from gusto_triads.runs.runfile import read_verified, settings_of
from gusto_triads.runs.settings import SchemeSettings
from gusto_triads.schemes.registry import SchemeLike, parse, typed_value
from gusto_triads.schemes.scheme import Scheme, spell
from gusto_triads.scores.columns import COLUMNS, OF_SCHEME, varied_keys
from gusto_triads.scores.comparison import require_reached_end, why_not_a_reference
from gusto_triads.scores.results import Results, replaceable_table
from gusto_triads.support.checks import MOST_COMBINATIONS, choice, finite, listed
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.manifest import require_replaceable
from gusto_triads.support.parallel import world
from gusto_triads.sweeps.plan import Plan, make_plan
from gusto_triads.sweeps.reference import ReferenceChoice, why_unchecked

Vary = Mapping[str, Iterable[Any] | str | float] | None
Values = dict[str, Any]


class Variation(NamedTuple):
    schemes: list[SchemeLike]
    """Each with every combination of the options that it has."""
    of_schemes: list[str]
    of_case: dict[str, list[Any]]


def _combinations(values: Mapping[str, Sequence[Any]]) -> list[Values]:
    return [dict(zip(values, each, strict=True)) for each in product(*values.values())]


def make_variation(vary: Vary, setup: Setup, schemes: Sequence[SchemeLike], fixed: Mapping[str, Any]) -> Variation:
    """`fixed` are the settings that the user gave one value, or None."""
    if not vary:
        return Variation(list(schemes), [], {})
    if not isinstance(vary, Mapping):
        raise InputError(f'vary takes the values of each key, as in {{"alpha": [0.5, 0.6]}}, not {vary!r}.')
    case_keys = _case_keys(setup.case)
    wanted = [key for name in vary if (key := str(name).strip()) not in case_keys]
    resolved = [setup.engine.find_scheme(scheme) for scheme in schemes]
    options = {name for scheme in resolved for name in setup.engine.options_of(scheme, wanted)}
    plain = sorted(name for name in options if name not in (*case_keys, *COLUMNS))
    of_schemes: dict[str, list[Any]] = {}
    of_case: dict[str, list[Any]] = {}
    for name, values in vary.items():
        key = _key(name, case_keys, options, plain)
        if key in of_case or key in of_schemes:
            raise InputError(f"{key} is varied twice. Give all its values at once.")
        if fixed.get(key) is not None:
            raise InputError(f"{key} is varied, so it cannot be given as {option(key)} too.")
        (of_case if key in case_keys else of_schemes)[key] = _values(key, values)
    if (count := math.prod(map(len, (of_schemes | of_case).values()))) > MOST_COMBINATIONS:
        raise InputError(f"{option('vary')} makes {count:,} combinations, and takes at most {MOST_COMBINATIONS:,}.")
    named = {key.removeprefix(OF_SCHEME): values for key, values in of_schemes.items()}
    varied = []
    for given, scheme in zip(schemes, resolved, strict=True):
        own = {name: values for name, values in named.items() if name in setup.engine.options_of(scheme, wanted)}
        varied += _with_options(given, scheme, own)
    return Variation(varied, list(of_schemes), dict(sorted(of_case.items())))


def _tables_of_keys(case: Case) -> dict[str, str]:
    """The keys that need not name their table."""
    tables = {name: vars(part) for name in ("physics", "sphere") if (part := getattr(case, name))}
    return {key: name for name, table in tables.items() for key, value in table.items() if value is not None}


def _case_keys(case: Case) -> list[str]:
    keys = ["amplitude", "element", *_tables_of_keys(case)]
    for entry in fields(case):
        value = getattr(case, entry.name)
        if entry.name not in ("name", "physics", "sphere", "flow") and is_dataclass(value):
            keys += [f"{entry.name}.{name}" for name in vars(value)]
        elif entry.name == "cells" or (entry.name != "name" and isinstance(value, bool | int | float | str)):
            keys.append(entry.name)
    return keys


def _key(given: object, case_keys: Sequence[str], options: set[str], plain: Sequence[str]) -> str:
    text = str(given).strip().replace("-", "_").removeprefix("physics.").removeprefix("sphere.")
    if text in options and text in case_keys:
        cure = f"Rename the option, or vary {OF_SCHEME}{text}."
        raise InputError(f"{text} is a key of the case and an option of a scheme. {cure}")
    if text not in options and not text.startswith(OF_SCHEME):
        return choice("key to vary", text, [*plain, *case_keys])
    name = text if text in options else choice("option of these schemes", text.removeprefix(OF_SCHEME), sorted(options))
    return name if name in plain else OF_SCHEME + name


def _values(key: str, values: Any) -> list[Any]:
    given = values.split(",") if isinstance(values, str) else listed(f"the values of {key}", values)
    plain = [entry.item() if isinstance(entry, np.generic) else entry for entry in given]
    if with_commas := [value for value in plain if isinstance(value, str) and "," in value]:
        raise InputError(
            f"a value of {key} cannot hold a comma, which parts one option from the next: {with_commas[0]!r}."
        )
    if odd := [value for value in plain if not isinstance(value, str | int | float)]:
        raise InputError(f"a value of {key} must be a number or a word, not {odd[0]!r}.")
    typed = [typed_value(value.strip()) if isinstance(value, str) else value for value in plain if value != ""]
    return listed(f"the values of {key}", dict.fromkeys(typed))


def _with_options(given: SchemeLike, scheme: Scheme, own: Mapping[str, Sequence[Any]]) -> list[SchemeLike]:
    """A scheme that was typed is typed again, so that it is found just as it would be alone."""
    set_already = parse(given)[1] if isinstance(given, str) else scheme.changes
    if twice := [name for name in set_already if name.lower().replace("-", "_") in own]:
        raise InputError(f"{twice[0]} is varied, so leave it out of the scheme {scheme.label}.")
    if isinstance(given, str):
        return [",".join([given, *spell(options)]) for options in _combinations(own)]
    return [scheme.using(**options) if options else given for options in _combinations(own)]


def varied_setup(setup: Setup, values: Values) -> Setup:
    """The setup with these values of the case's keys."""
    case = without_mesh(setup.case) if setup.has_default_mesh else setup.case
    changes: dict[str, Any] = {}
    try:
        for key, value in values.items():
            table, _, name = key.rpartition(".")
            if table := table or _tables_of_keys(case).get(key, ""):
                changes[table] = replace(changes.get(table, getattr(case, table)), **{name: value})
            elif key not in ("amplitude", "element"):
                changes[key] = value
        if "amplitude" in values:
            case = with_amplitude(case, finite("amplitude", values["amplitude"]), **changes)
            changes = {key: getattr(case, key) for key in changes}
        element = values.get("element", setup.element)
        return make_setup(case, setup.engine, element, setup.sampling.spectrum, setup.sampling.fields, **changes)
    except InputError as error:
        raise InputError(f"with {', '.join(spell(values))}, {error}") from None


def add_option_columns(table: Results, keys: Sequence[str], schemes: Iterable[SchemeSettings]) -> None:
    """A scheme that lacks the option has an empty cell. A model's options are only in its word."""
    options = {" ".join(spell(scheme.options)): spell(scheme.options) for scheme in schemes}
    for row in table.rows:
        pairs = (pair.partition("=") for pair in (*row["scheme"].split(",")[1:], *options[row["options"]]))
        values = {name: typed_value(value) for name, _, value in pairs}
        row |= {key: values.get(key.removeprefix(OF_SCHEME)) for key in keys}


@dataclass(frozen=True)
class Study:
    folder: Path
    setup: Setup
    """With nothing varied."""
    options: list[str]
    """The schemes' options that have a column: those varied now, or by an earlier command."""
    plans: list[Plan]
    """One for each case."""

    @property
    def varies_case(self) -> bool:
        return bool(self.plans[0].values)

    @property
    def has_report(self) -> bool:
        return self.varies_case or bool(self.options)

    def earlier_cases(self) -> list[Path]:
        """The folders of those that other commands added, and that have a reference."""
        folders = []
        for folder in sorted(set((self.folder / CASES).glob("*/")) - {plan.folder for plan in self.plans}):
            if list(_values_of(folder)) != list(self.plans[0].values) or not (folder / RUNS).is_dir():
                continue
            try:
                plan, reference = self.plan_in(folder), read_verified(folder / REFERENCE)
                require_reached_end(reference)
                again = plan.job_repeating(settings_of(reference))
                reason = why_not_a_reference(reference, plan.setup.settings, plan.reference.across_models)
                reason = reason or why_edited(reference, again) or why_unchecked(reference, again)
            except InputError as error:
                reason = str(error).rstrip(".")
            if reason:
                warnings.warn(f"left out of the table: {reason}.", stacklevel=3)
            else:
                folders.append(folder)
        return folders

    def plan_in(self, folder: Path) -> Plan:
        """Of an earlier case."""
        values = _values_of(folder)
        return self.plans[0].of_other_case(folder, varied_setup(self.setup, values), values)


def make_study(
    setup: Setup, variation: Variation, dts: Sequence[float], choice: ReferenceChoice, folder: Path, keeping: Keeping
) -> Study:
    """Under MPI it is collective."""
    cases = _combinations(variation.of_case)
    check_members(len(cases), len(variation.schemes), len(dts))
    earlier = world().from_leader(lambda: _earlier_options(folder, list(variation.of_case)))
    plans = []
    for values in cases:
        own = varied_setup(setup, values) if values else setup
        place = folder / CASES / ",".join(spell(values)) if values else folder
        plans.append(replace(make_plan(own, variation.schemes, dts, choice, place, keeping), values=values))
    study = Study(folder, setup, list(dict.fromkeys([*earlier, *variation.of_schemes])), plans)
    if study.has_report:
        world().from_leader(lambda: require_replaceable(folder / REPORT))
    return study


def _values_of(folder: Path) -> Values:
    pairs = (word.partition("=") for word in folder.name.split(","))
    return {key: typed_value(value) for key, equals, value in pairs if equals}


def _earlier_options(folder: Path, case_keys: Sequence[str]) -> list[str]:
    """Refuses a folder whose sweep varies other keys of the case, since one table cannot hold both."""
    layouts = [list(_values_of(each)) for each in (folder / CASES).glob("*=*/") if (each / RUNS).is_dir()]
    if (folder / REFERENCE).exists() or any((folder / RUNS).glob("*.nc")):
        layouts.append([])
    for keys in layouts:
        if keys != list(case_keys):
            there = f"over {', '.join(keys)}" if keys else "of one case"
            raise InputError(f"{folder} holds a sweep {there}. Choose another {option('out')}.")
    table = replaceable_table(folder)
    return [key for key in varied_keys(table.rows) if key not in case_keys] if table else []
