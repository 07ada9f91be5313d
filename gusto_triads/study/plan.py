"""A sweep's members, where each is kept, and who runs which."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.case import is_whole
from gusto_triads.cases.loading import load_case
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, listed
from gusto_triads.study import estimates
from gusto_triads.study.driver import Task
from gusto_triads.study.jobs import Job, Setup, differences
from gusto_triads.study.runfile import Run, read_header


@dataclass(frozen=True)
class Plan:
    folder: Path
    reference: Task
    members: list[Task]

    @property
    def tasks(self) -> list[Task]:
        """Every run, the longest first."""
        return sorted([self.reference, *self.members], key=lambda task: (-estimates.weight(task.job), task.path.name))

    def unfinished(self) -> list[Task]:
        """Refuses a folder that holds results of other settings, unless they are to be overwritten."""
        waiting = [task for task in self.tasks if not task.spool().finished(task.overwrite)]
        if not self.reference.overwrite and (strangers := self.kept_runs()[1]):
            raise InputError(f"{strangers[0]}. Choose another --out, or leave it out of the table with --overwrite.")
        return waiting

    def kept_runs(self) -> tuple[list[Run], list[str]]:
        """This sweep's runs in the folder, from any command so far, and why any others are not."""
        planned, ours = {task.path: task.job.settings for task in self.members}, self.reference.job.settings
        runs, strangers = [], []
        for path in sorted((self.folder / "runs").glob("[!.]*.nc")):
            try:
                run = read_header(path)
            except InputError as error:
                strangers.append(str(error).rstrip("."))
                continue
            wanted = planned.get(path) or {key: ours[key] for key in ("case", "element", "spectrum")}
            # An edited scheme must not share a curve with the runs of its earlier source.
            label = run.settings["scheme"]["label"]
            wanted |= next(({"scheme": s["scheme"]} for s in planned.values() if s["scheme"]["label"] == label), {})
            if changes := list(differences({key: run.settings[key] for key in wanted}, wanted)):
                strangers.append(f"{path} holds a run with other settings: {'; '.join(changes[:6])}")
            else:
                runs.append(run)
        return runs, strangers


def make_plan(
    setup: Setup,
    schemes: Any,
    dts: Any,
    reference_dt: float | None,
    reference_engine: str | None,
    folder: Path,
    **keeping: Any,
) -> Plan:
    """`keeping` is the rest of each `Task`."""
    case = setup.case
    if dts is None:  # the paper's, less any that this case cannot take
        dts = [dt for dt in paper.TIMESTEPS if is_whole(case.sample_interval / dt)] or paper.TIMESTEPS
    schemes = listed("schemes", ENGINES[setup.engine].schemes if schemes is None else schemes)
    members: dict[str, Job] = {}
    for job in (setup.job(scheme, dt) for scheme in schemes for dt in listed("dts", dts)):
        if members.setdefault(file_name(job), job).settings != job.settings:
            raise InputError(f"two different schemes are both called {job.scheme.label}. Rename one.")
    try:
        dt = paper.REFERENCE_TIMESTEP if reference_dt is None else reference_dt
        reference = setup.on(reference_engine or setup.engine).job("rk4", dt)
    except InputError as error:
        raise InputError(f"for the reference, {error}") from None
    if estimates.is_past_limit(reference):
        limit = estimates.largest_stable_dt(reference)
        raise InputError(f"the reference, {reference}, would be unstable. Use a --reference-dt below {limit:.3g}.")
    tasks = [Task(job, folder / "runs" / name, **keeping) for name, job in members.items()]
    return Plan(folder, Task(reference, folder / "reference.nc", **keeping), tasks)


def steadied(setup: Setup, reference_dt: float | None) -> Setup:
    """The same setup, unless it is the one case of the paper's whose reference cannot finish."""
    coarse = reference_dt is not None and reference_dt >= paper.DAMPING_TIMESTEP
    if coarse or setup.engine != "spectral" or setup.case != load_case("gaussian", "spectral"):
        return setup
    warnings.warn(
        "with the paper's hyperviscosity, aliasing makes this case's reference blow up near t = 68. "
        f"The sweep uses {paper.TRIAD_HYPERVISCOSITY:g}, the paper's value for its other cases.",
        stacklevel=3,
    )
    return replace(setup, case=replace(setup.case, hyperviscosity=paper.TRIAD_HYPERVISCOSITY))


def file_name(job: Job) -> str:
    label = job.scheme.label.replace(",", "_")
    plain = re.sub(r"[^\w.=+-]|^\.", "_", label, flags=re.ASCII)[:100]
    suffix = "" if plain == label else "_" + hashlib.sha256(label.encode()).hexdigest()[:8]
    return f"{plain}{suffix}_dt{job.dt:.10g}.nc"


def share(tasks: Sequence[Task], part: int, parts: int) -> list[Task]:
    """One of `parts` shares of about equal length, from tasks that come longest first."""
    loads, mine = [0.0] * min(parts, len(tasks)), []
    for task in tasks:
        lightest = loads.index(min(loads))
        loads[lightest] += estimates.weight(task.job)
        if lightest == part:
            mine.append(task)
    return mine


def parse_shard(shard: Any) -> tuple[int, int]:
    """(part, parts) from "i/n". Shard n is shard 0, so that arrays may count from 0 or from 1."""
    match = re.fullmatch(
        r"\s*(\d+)\s*/\s*(\d+)\s*", shard if isinstance(shard, str) else "/".join(map(str, listed("shard", shard)))
    )
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise InputError(f"a shard is i/n with i at most n, as in 2/8, not {shard!r}.")
    return (int(match[1]) - 1) % int(match[2]), int(match[2])
