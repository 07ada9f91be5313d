"""Dividing tasks between shards, or between teams of ranks, without their having to speak to each other."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gusto_triads.runs.driver import Task
from gusto_triads.runs.estimates import relative_time
from gusto_triads.support.checks import listed, shown
from gusto_triads.support.errors import InputError


def longest_first(tasks: Iterable[Task]) -> list[Task]:
    return sorted(tasks, key=lambda task: (-relative_time(task.job), task.path.name))


def share(tasks: Sequence[Task], part: int, parts: int) -> list[Task]:
    """One of `parts` shares of about equal length, from tasks that come longest first."""
    loads = [0.0] * min(parts, len(tasks))
    mine = []
    for task in tasks:
        lightest = loads.index(min(loads))
        loads[lightest] += relative_time(task.job)
        if lightest == part:
            mine.append(task)
    return mine


def parse_shard(shard: Any) -> tuple[int, int]:
    """(part, parts) from "i/n". Shard n is shard 0, so that arrays may count from 0 or from 1."""
    text = "/".join(shown(part) if isinstance(part, int) else str(part) for part in listed("shard", shard))
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise InputError(f"a shard is i/n with i at most n, as in 2/8, and n below 10⁹, not {shown(shard)}.")
    return (int(match[1]) - 1) % int(match[2]), int(match[2])
