"""Progress on standard error: bars at a terminal, and plain lines in a log."""

import math
import os
import time
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

from gusto_triads.runs.driver import Task
from gusto_triads.runs.estimates import relative_time
from gusto_triads.runs.folders import is_of_reference, sweep_folder
from gusto_triads.runs.runfile import Run
from gusto_triads.support.errors import Failure

_LOG_INTERVAL = 60.0


def duration(seconds: float) -> str:
    return "unknown" if math.isnan(seconds) else str(timedelta(seconds=round(seconds)))


def outcome_text(run: Run) -> str:
    if run.status == "ok":
        return "ok"
    why = run.attributes.get("message")
    return f"{run.status} at t = {run.stop_time:g}" + (f": {why}" if why else "")


class Display:
    """A context manager that follows some tasks. Ranks that share a terminal take no `bars`."""

    def __init__(self, tasks: Sequence[Task], shown: bool, bars: bool = True) -> None:
        self._console = Console(
            stderr=True, quiet=not shown, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self._weights = {task.path: relative_time(task.job) for task in tasks}
        self._done = {task.path: task.fraction_checkpointed() if shown else 0 for task in tasks}
        self._finished = 0
        self._logged = time.monotonic()
        self._first: tuple[float, float] | None = None  # the time and fraction once start-up is over
        quiet = not (shown and bars and self._console.is_terminal)
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}", markup=False),
            console=self._console,
            transient=True,
            disable=quiet,
        )
        self._whole = self._bars.add_task("all" if len(tasks) > 1 else "", total=1, left="")
        several = len({(task.job.setup.case, task.job.setup.element) for task in tasks}) > 1
        self._shared = Path(os.path.commonpath([task.path for task in tasks])) if several else None
        self._parts: dict[Path, TaskID] = {}

    def __enter__(self) -> "Display":
        if not self._bars.disable:
            self._bars.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def say(self, text: str) -> None:
        self._console.print(text)

    def _name(self, task: Task) -> str:
        """Of several sweeps, it is named by its folder below the one that they share."""
        name = f"reference {task.job}" if is_of_reference(task.path) else str(task.job)
        return f"{sweep_folder(task.path).relative_to(self._shared)}, {name}" if self._shared else name

    def _fraction(self) -> float:
        return sum(self._done[path] * size for path, size in self._weights.items()) / (sum(self._weights.values()) or 1)

    def _left(self) -> str:
        now = time.monotonic()
        fraction = self._fraction()
        if self._first is None:
            self._first = now, fraction
        began, before = self._first
        if fraction < before + 1e-4:
            return "starting"
        return f"about {duration((now - began) / (fraction - before) * max(0, 1 - fraction))} remaining"

    def advance(self, task: Task, fraction: float) -> None:
        self._done[task.path] = fraction
        self._bars.update(self._whole, completed=self._fraction(), left=self._left())
        if len(self._weights) > 1:
            if task.path not in self._parts:
                self._parts[task.path] = self._bars.add_task(f"  {self._name(task)}", total=1, left="")
            self._bars.update(self._parts[task.path], completed=fraction)
        if self._bars.disable and time.monotonic() - self._logged > _LOG_INTERVAL:
            self._logged = time.monotonic()
            self.say(f"{self._fraction():.0%} done, {self._left()}")

    def finish(self, task: Task, outcome: object) -> None:
        self.advance(task, 1.0)
        self._finished += 1
        if task.path in self._parts:
            self._bars.remove_task(self._parts.pop(task.path))
        result = outcome_text(outcome) if isinstance(outcome, Run) else "checked"
        if isinstance(outcome, Failure):
            result = f"failed: {outcome}"
        left = f" ({self._left()})" if self._finished < len(self._weights) else ""
        self.say(f"[{self._finished}/{len(self._weights)}] {self._name(task)}: {result}{left}")
