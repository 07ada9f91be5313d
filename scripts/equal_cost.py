"""Rank the built-in schemes at equal cost, on a wave case and on a balanced one, into FOLDER/equal_cost.csv.

    python scripts/equal_cost.py FOLDER

Each scheme takes the Δt that brings its `cost_per_time` nearest a budget. The same command resumes.
"""

import math
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from gusto_triads import Case, Run, compare, list_schemes, load_case, run
from gusto_triads.runs.jobs import make_setup, timestep_of
from gusto_triads.schemes.costs import weighed
from gusto_triads.support.errors import NotConverged
from gusto_triads.support.writing import write_csv

ENGINE = "spectral"
DAY = 86400
SCHEMES = [row["scheme"] for row in list_schemes() if row["used_in"] and ENGINE in row["engines"]]
SCHEMES += ["settls,interpolation=fourier", "endgame,interpolation=fourier", "imex-ark2", "etd-rk2", "etd-rk4"]
# Each case with its measure, its reference's Δt, and its budgets of tendencies per second.
QUESTIONS = {
    "waves": (load_case("triad-2a", ENGINE, cells=32, sample_interval=0.5), "skill", 0.0005, (400, 1600)),
    "balanced": (
        load_case("double-vortex", ENGINE, cells=64, sample_interval=DAY / 2),
        "slow_skill",
        30,
        (200 / DAY, 600 / DAY),
    ),
}
HEADINGS = "waves, 400 a second", "1,600", "balanced, 200 a day", "600"
COUNTED_STEPS = 12
MOST_OVER_BUDGET = 1.1


def timestep_for(case: Case, scheme: str, budget: float) -> float:
    """An iteration's cost depends on the step, so that is found again a few times."""
    dt = timestep_of(case.sample_interval, round(budget * case.sample_interval))
    for _ in range(4):
        simulation = make_setup(case, ENGINE).job(scheme, dt).start()
        try:
            for step in range(2 * COUNTED_STEPS):
                if step == COUNTED_STEPS:  # which is past any start
                    simulation.model.calls.clear()
                simulation.step()
        except NotConverged:
            break
        cost = weighed(simulation.model.calls) / COUNTED_STEPS
        dt = timestep_of(case.sample_interval, max(1, round(budget * case.sample_interval / cost)))
    return dt


def calibrated_run(case: Case, folder: Path, scheme: str, dt: float) -> Run:
    path = folder / f"{scheme}_{dt:g}.nc"
    result = run(case, scheme, dt, path, engine=ENGINE, threads=1)
    if result.status == "ok":
        run(case, scheme, dt, path, engine=ENGINE, threads=1, calibration=True)
    return result


def scores(name: str, folder: Path) -> Iterator[dict[str, float | str]]:
    """For each budget, each scheme's skill, or else why it has none."""
    case, measure, reference_dt, budgets = QUESTIONS[name]
    reference = calibrated_run(case, folder / name, "rk4", reference_dt)
    for budget in budgets:
        dts = [timestep_for(case, scheme, budget) for scheme in SCHEMES]
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(partial(calibrated_run, case, folder / name), SCHEMES, dts))
        column: dict[str, float | str] = {}
        for row in compare(reference, runs).rows:
            share = row["cost_per_time"] / budget
            print(f"{name}, {row['scheme']}: dt = {row['dt']:g}, {share:.0%} of its budget", file=sys.stderr)
            if row["status"] == "not converged" or (row["status"] == "ok" and share > MOST_OVER_BUDGET):
                column[row["scheme"]] = "too dear"
            else:
                column[row["scheme"]] = row["status"] if row[measure] is None else row[measure]
        yield column


def cell(column: dict[str, float | str], scheme: str) -> str:
    if isinstance(skill := column[scheme], str):
        return skill
    rank = 1 + sum(not isinstance(other, str) and other > skill for other in column.values())
    places = max(2, 1 - math.floor(math.log10(1 - skill)))  # two figures of what it lacks
    return f"{skill:.{places}f} ({rank})".replace("-", "−")


def main(folder: Path) -> None:
    columns = dict(zip(HEADINGS, (column for name in QUESTIONS for column in scores(name, folder)), strict=True))
    rows = [{"scheme": scheme} | {key: cell(column, scheme) for key, column in columns.items()} for scheme in SCHEMES]
    write_csv(folder / "equal_cost.csv", rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
