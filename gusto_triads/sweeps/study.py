"""A sweep of several cases: a plain sweep of each, in a folder of its own."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gusto_triads.cases.ranges import check_members
from gusto_triads.runs.driver import Keeping
from gusto_triads.runs.folders import CASES, REFERENCE, RUNS, SUMMARY
from gusto_triads.runs.jobs import Setup
from gusto_triads.runs.samples import read_verified
from gusto_triads.schemes.registry import typed_value
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores import table_files
from gusto_triads.scores.comparison import why_not_a_reference
from gusto_triads.scores.varied_rows import varied_keys
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import world
from gusto_triads.sweeps.plan import Plan, make_plan
from gusto_triads.sweeps.reference import Reference, ReferenceChoice
from gusto_triads.sweeps.variation import Values, Variation, varied_setup


@dataclass(frozen=True)
class Study:
    folder: Path
    setup: Setup
    """With nothing varied."""
    options: list[str]
    """The schemes' options that have a column: those varied now, or by an earlier command."""
    cases: list[Values]
    plans: list[Plan]
    """One for each case."""

    @property
    def varies_case(self) -> bool:
        return bool(self.cases[0])

    @property
    def has_report(self) -> bool:
        return self.varies_case or bool(self.options)

    def earlier_cases(self) -> list[tuple[Values, Plan]]:
        """The finished ones that other commands added to the folder."""
        found = []
        for folder in sorted(set((self.folder / CASES).glob("*/")) - {plan.folder for plan in self.plans}):
            values = _values_of(folder)
            if list(values) != list(self.cases[0]) or not (folder / SUMMARY).exists():
                continue
            try:
                setup = varied_setup(self.setup, values)
                reference = read_verified(folder / REFERENCE)
                if reason := why_not_a_reference(reference, setup.settings):
                    raise InputError(reason)
            except InputError as error:
                warnings.warn(f"left out of the table: {str(error).rstrip('.')}.", stacklevel=3)
                continue
            # Its members show which runs are of a scheme that has since been edited.
            members = [replace(task, job=replace(task.job, setup=setup)) for task in self.plans[0].members]
            found.append((values, Plan(folder, setup, Reference(reference.path, self.plans[0].keeping), members)))
        return found


def make_study(
    setup: Setup,
    variation: Variation,
    dts: Sequence[float],
    choice: ReferenceChoice,
    folder: Path,
    keeping: Keeping,
) -> Study:
    """Under MPI it is collective."""
    check_members(len(variation.cases), len(variation.schemes), len(dts))
    earlier = world().from_leader(lambda: _earlier_options(folder, list(variation.of_case)))
    plans = []
    for values in variation.cases:
        own = varied_setup(setup, values) if values else setup
        place = folder / CASES / ",".join(spell(values)) if values else folder
        plans.append(make_plan(own, variation.schemes, dts, choice, place, keeping))
    return Study(folder, setup, list(dict.fromkeys([*earlier, *variation.of_schemes])), variation.cases, plans)


def _values_of(folder: Path) -> Values:
    pairs = (pair.partition("=") for pair in folder.name.split(","))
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
    table = table_files.load_if_any(folder)
    return [key for key in varied_keys(table.rows) if key not in case_keys] if table else []
