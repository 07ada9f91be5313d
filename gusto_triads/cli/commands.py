"""Each command calls the public function of its name, and prints what comes back."""

import math
import sys
from pathlib import Path
from typing import Any

import gusto_triads
from gusto_triads.cli.tables import print_datasheet, print_results, print_rows, print_table, print_wrapped
from gusto_triads.runs.folders import TRIALS
from gusto_triads.runs.progress import duration, outcome_text
from gusto_triads.runs.runfile import settings_of
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.advice import make_goal
from gusto_triads.scores.columns import by_case
from gusto_triads.scores.display import MAIN_COLUMNS, cell, heading, run_name
from gusto_triads.scores.measures import MEASURES, value_in
from gusto_triads.scores.notes import meanings, notes_of
from gusto_triads.scores.results import load_table
from gusto_triads.support.parallel import world
from gusto_triads.support.text import counted, size_text
from gusto_triads.support.writing import to_json

_ESTIMATES = ("scheme", "dt", "steps", "state", "stability_limit", "time", "memory_bytes", "disk_bytes")
_LIMITS = ("scheme", "dt", "linear_limit", "gravity_courant", "advective_courant", "cost_per_time")


def _print_dry_run(rows: list[dict[str, Any]]) -> int:
    columns = list(rows[0]) if rows else ["file"]
    varied = columns[columns.index("file") + 1 :]
    rows = [row | {"time": duration(row["seconds"])} for row in rows]
    print_table(rows, (*varied, *_ESTIMATES))
    seconds, disk = (sum(row[key] for row in rows) for key in ("seconds", "disk_bytes"))
    time = "" if math.isnan(seconds) else f"{duration(seconds)} of stepping on one core, and "
    print(f"In all, about {time}{size_text(disk)} of disk. Nothing was written.")
    if any(Path(row["file"]).parent.name == TRIALS for row in rows):
        print("A reference that has to be refined further takes longer.")
    return 0


def list_schemes(json: bool = False) -> None:
    rows = gusto_triads.list_schemes()
    if json:
        return print(to_json({"rows": rows}))
    shown = [row | {"its_order": row["order"], "engines": " ".join(row["engines"])} for row in rows]
    print_table(shown, ("scheme", "its_order", "used_in", "engines"))
    print("\nEach is a model's method, reduced to shallow water. Options follow the name, as in siqn,outer=2.\n")
    for row in [row for row in rows if row["options"]]:
        print_wrapped(f"{row['scheme']}: {' '.join(spell(row['options']))}")


def _theory(row: dict[str, Any]) -> Any:
    return row["linear_limit"] if row["linear_status"] == "limited" else row["linear_status"]


def limit(json: bool = False, **given: Any) -> int:
    rows = gusto_triads.limit(**given, progress=True)
    if json:
        print(to_json({"rows": rows}))
    else:
        words = [{"dt": row["dt"] or row["status"], "linear_limit": _theory(row)} for row in rows]
        print_table([row | each for row, each in zip(rows, words, strict=True)], _LIMITS)
        print()
        print_wrapped("The linear limit is the theory's, for small waves. The rest is at the longest stable step.")
        for row in rows:
            print_wrapped(f"{row['scheme']}: {row['message']}")
    return int(any(row["status"] == "failed" for row in rows))


def check(json: bool = False, **given: Any) -> int:
    sheet = gusto_triads.check(**given)
    if json:
        print(to_json(sheet))
    else:
        print_datasheet(sheet)
        print(f"page: {Path(given['out'], 'check.png')}" if "out" in given else "--out DIR draws it on one page.")
    return int(bool(sheet["faults"]))


def run(**given: Any) -> int:
    result = gusto_triads.run(**given, progress=True)
    if isinstance(result, list):
        return _print_dry_run(result)
    numbers = ". Ro = {Ro:.3g}, Fr = {Fr:.3g}, gravity-wave Courant number {gravity_courant:.3g}"
    ending = numbers.format(**result.attributes) if result.status == "ok" else ""
    print(f"{result.path}: {outcome_text(result)}{ending}")
    return int(result.status != "ok")


def sweep(**given: Any) -> int:
    results = gusto_triads.sweep(**given, progress=True)
    if isinstance(results, list):
        return _print_dry_run(results)
    if results.reference:
        print_results(results)
    else:
        print("This shard has ended. The table comes once the reference, which waits on another shard, is finished.")
    if failed := [row for row in results.rows if row["status"] == "failed"]:
        count, first = counted(len(failed), "run"), f"{failed[0]['scheme']}: {failed[0]['message']}"
        print(f"error: {count} failed, and the same command tries again. {first}", file=sys.stderr)
    return int(bool(failed))


def _print_measures(row: dict[str, Any]) -> None:
    """Scripts read the one line of standard output, so the other measures go to standard error."""
    print(f"spectral error: {row['spectral_error']:.10g}", flush=True)
    values = {name: value_in(row, name) for name in [*list(MEASURES)[1:], "scored_until", "note"]}
    lines = [f"{heading(name)}: {cell(name, value)}" for name, value in values.items() if value is not None]
    lines += [f"{note}: {meanings()[note]}" for note in notes_of(row)]
    if world().rank == 0:
        print(*lines, sep="\n", file=sys.stderr)


def compare(reference: str, run: list[str], json: bool = False, **given: Any) -> int:
    results = gusto_triads.compare(reference, run, **given)
    if json:
        print(to_json(results.rows[0] if len(run) == 1 else {"results": results.rows}))
    elif len(run) == 1 and "out" not in given and results.rows[0]["status"] == "ok":
        _print_measures(results.rows[0])
    else:
        print_results(results)
    return int(len(run) == 1 and results.rows[0]["status"] != "ok")


def advise(json: bool = False, **given: Any) -> int:
    rows = gusto_triads.advise(**given)
    goal = make_goal(given.get("error"), given.get("measure"), given.get("skill"))
    if json:
        print(to_json({"cheapest": rows[0] if rows else None, "by_scheme": rows}))
    elif rows:
        for case, group in by_case(load_table(given["folder"]).rows).items():
            where = f"for {case} " if case else ""
            if chosen := [row for row in rows if row in group]:
                print(f"The cheapest run {where}with {goal} is {run_name(chosen[0])}.")
                print_rows(chosen, [*dict.fromkeys([goal.measure.name, *MAIN_COLUMNS])])
            else:
                print(f"No run {where}has {goal}.")
    else:
        print(f"No run in {given['folder']} has {goal}. Add smaller timesteps to the sweep.")
    return int(not rows)


def report(**given: Any) -> None:
    print(gusto_triads.report(**given))


def reproduce(**given: Any) -> None:
    result = gusto_triads.reproduce(**given, progress=True)
    claims = result["claims"]
    for claim in claims:
        if "differs" in (claim["verdict"], claim["amplitude_verdict"]):
            print(f"{claim['verdict']}: {claim['claim']}\n    measured: {claim['measured']}")
            if claim["amplitude_verdict"]:
                print(f"    by amplitude error, {claim['amplitude_verdict']}: {claim['amplitude_measured']}")
            if claim["note"]:
                print(f"    {claim['note']}")
    verdicts = [claim["verdict"] for claim in claims]
    second = [claim["amplitude_verdict"] for claim in claims if claim["amplitude_verdict"]]
    print(f"{result['title']}: {verdicts.count('agrees')} of {len(verdicts)} claims agree.")
    print(f"By amplitude error, {second.count('agrees')} of the {len(second)} comparisons of schemes agree.")
    print(f"report: {result['report']}")


def import_run(**given: Any) -> None:
    result = gusto_triads.import_run(**given)
    samples = counted(len(result.times), "sample")
    domain = settings_of(result).case.domain
    numbers = [f"{name} = {x:g}" for name, x in domain.attributes().items() if name in ("f", "rotation", "g", "H")]
    grid = f"{domain} m, with {', '.join(numbers)}"
    print(f"{result.path}: {samples} to t = {result.times[-1]:g}, on {grid}")
    if result.status != "ok":
        print(f"The run is {outcome_text(result)}.")


def export(**given: Any) -> None:
    result = gusto_triads.export(**given)
    print(result.rstrip() if isinstance(result, str) else "\n".join(map(str, result)))


def dispersion(json: bool = False, **given: Any) -> None:
    result = gusto_triads.dispersion(**given)
    if json:
        return print(to_json(result))
    print(f"The highest frequency is {cell('max_frequency', result['highest_frequency'])}.")
    print_table([{"scheme": name, "stability_limit": limit} for name, limit in result["stability_limits"].items()])
    if "out" in given:
        print(f"table and figure: {given['out']}")
    else:
        print("--out DIR writes every wave's frequency, and the figure.")


def ridge(**given: Any) -> None:
    for name, times in gusto_triads.ridge(**given).items():
        print(f"{name}: {len(times)} reformations" + (f", the last at t = {times[-1]:g}" if times else ""))
    print(f"figure: {given['out']}/ridge.png")


def doctor(json: bool = False) -> None:
    rows = gusto_triads.doctor()
    lines = [f"{row['name']:<10} {'works' if row['works'] else 'no':<6} {row['detail']}" for row in rows]
    print(to_json(rows) if json else "\n".join(lines))
