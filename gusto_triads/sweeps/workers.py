"""Who works on a sweep's tasks: the cores of one node, or teams of MPI ranks."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Busy, Task
from gusto_triads.runs.progress import Display
from gusto_triads.runs.threads import cores_of_rank, most_asked
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import Failure, InputError, describe, option
from gusto_triads.support.parallel import Team, Wait, world
from gusto_triads.support.resources import usable_cores
from gusto_triads.support.stopping import Interrupted, StopRequest, stop_requests
from gusto_triads.sweeps.plan import share
from gusto_triads.sweeps.pool import RETRY, Cores, Outcomes, Work, wait_for, work_in_pool


@dataclass(frozen=True)
class Workers:
    """As the user asked for them. Under MPI each method is collective."""

    jobs: int | None = None
    ranks_per_run: int | None = None
    threads: int | None = None
    progress: bool = False

    def say(self, text: str) -> None:
        Display([], self.progress and world().rank == 0).say(text)

    def require_fit(self, tasks: Sequence[Task], splits_mesh: bool, folder: Path) -> int:
        """Refuses a request that cannot be met. Returns how many of the tasks can run at once on this node."""
        ranks = self._ranks_per_run(splits_mesh)
        most_asked(self.threads)
        wanted = usable_cores() if self.jobs is None else whole("jobs", self.jobs, 1)
        return estimates.jobs_that_fit([task.job for task in tasks], wanted, folder, world(), ranks)

    def work_on(self, work: Work, tasks: Sequence[Task], at_once: int) -> Outcomes:
        """The tasks come longest first."""
        cores, most_threads = cores_of_rank(world()), most_asked(self.threads)
        if self.jobs is not None:  # it is how a user leaves cores to others
            cores = min(cores, int(self.jobs) * (1 if self.threads is None else most_threads))
        if not tasks:
            return {}
        if world().size > 1:
            return self._work_on_ranks(work, tasks, min(cores, most_threads))
        with Display(tasks, self.progress) as display:
            return work_in_pool(work, tasks, Cores(at_once, cores, most_threads), display)

    def _work_on_ranks(self, work: Work, tasks: Sequence[Task], threads: int) -> Outcomes:
        """After a signal the ranks leave together, since a launcher kills the rest as soon as one ends."""
        everyone = world()
        ranks = everyone.size if self.ranks_per_run is None else int(self.ranks_per_run)
        # A serial engine's runs take one rank each, and the rest a team. Dividing waits for all, so it comes first.
        teams = {False: everyone.divided(1), True: everyone.divided(ranks)}
        outcomes: Outcomes = {}
        with stop_requests(watched=True, speaks=everyone.rank == 0) as request:
            for splits_mesh, team in teams.items():
                suited = [task for task in tasks if task.job.setup.engine.splits_mesh == splits_mesh]
                ours = share(suited, everyone.rank // team.size, everyone.size // team.size)
                with Display(ours, self.progress and team.rank == 0, bars=False) as display:
                    outcomes |= _work_in_turn(work, ours, team, display, request, threads)
            everyone.wait("still running their members")
            (stop_signal,) = everyone.largest_of_each(request.signal_number)
        if stop_signal:
            raise Interrupted(stop_signal)
        return dict(everyone.gathered(list(outcomes.items())))

    def _ranks_per_run(self, splits_mesh: bool) -> int:
        size = world().size
        default = size if splits_mesh else 1
        ranks = default if self.ranks_per_run is None else whole("ranks_per_run", self.ranks_per_run, 1)
        if ranks > 1 and not splits_mesh:
            raise InputError(f"this engine is serial, so each run takes one rank. Leave out {option('ranks_per_run')}.")
        if size % ranks:
            divisors = ", ".join(str(n) for n in range(1, size + 1) if size % n == 0)
            raise InputError(
                f"{option('ranks_per_run', ranks)} does not divide the {size} MPI ranks. "
                f"Use {divisors}, or another mpiexec -n."
            )
        if size > 1 and self.jobs not in (None, 1):
            raise InputError(
                f"under MPI the ranks are the workers. Use {option('ranks_per_run')} in place of {option('jobs')}."
            )
        return ranks


def _work_in_turn(
    work: Work, tasks: Sequence[Task], team: Team, display: Display, request: StopRequest, threads: int
) -> Outcomes:
    """In this process, until it is asked to stop."""
    queue = deque(tasks)
    waits: dict[Path, Wait] = {}
    outcomes: Outcomes = {}
    while queue and not any(team.largest_of_each(request.signal_number)):
        task = queue.popleft()
        try:
            own_copy = replace(task, job=task.job.copied())  # as a worker would have
            outcomes[task.path] = work(own_copy, team, partial(display.advance, task), lambda: threads)
        except Interrupted as stop:
            if stop.at_once:
                raise
        except Busy:
            queue.append(task)
            sleep = waits.setdefault(task.path, wait_for(task)).sleep if team.rank == 0 else time.sleep
            sleep(RETRY)
        except Exception as error:
            if team.size > 1:  # the other ranks may be waiting for this one inside a step
                raise
            outcomes[task.path] = Failure(describe(error))
        if task.path in outcomes:
            display.finish(task, outcomes[task.path])
    return outcomes
