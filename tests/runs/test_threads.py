"""Threads change no result, take only the job's idle cores, and leave `seconds` as it was."""

import re
import signal
import threading
import time
from dataclasses import replace
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
from samples import SMALL, TINY, stepped

from gusto_triads import InputError, open_run, run, sweep
from gusto_triads.engines.compiled import threads as machine
from gusto_triads.engines.compiled.threads import CREW, handed_out, threaded
from gusto_triads.runs import threads
from gusto_triads.runs.threads import Helpers, Stopwatch, share_of
from gusto_triads.sweeps import workers
from gusto_triads.sweeps.workers import Cores

LARGE = replace(SMALL, cells=48, end_time=0.02, sample_interval=0.01)
"""Enough for three threads."""


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(threads, "allowed_cores", lambda: frozenset(range(4)))
    monkeypatch.setattr(threads, "core_quota", lambda: 4)
    monkeypatch.setattr(workers, "usable_cores", lambda: 4)
    yield
    CREW.resize(1)


@pytest.mark.parametrize("scheme", ["rk4", "siqn", "siqn-standard", "midpoint", "etd-rk4", "phase-averaged"])
@pytest.mark.parametrize("engine, cells", [("embedded", 11), ("embedded", 32), ("spectral", 50)])
def test_any_number_of_threads_gives_the_same_bits(engine, cells, scheme):
    states = []
    for count in (1, 2, 3, 13):  # the last has more threads than rows, or than blocks
        CREW.resize(count)
        states.append(stepped(replace(SMALL, cells=cells), scheme, 0.005, 2, engine).y.tobytes())
    assert states == states[:1] * 4


@threaded
def hold_up(share, threads):
    """Notes who does each piece. The first waits for the second, which only a helper can then take."""
    if handed_out(share):
        return
    piece, thread, _, _ = share
    machine.replace(threads[piece:], -1, thread)
    for _ in range(100_000):
        if piece == 0 and machine.read(threads[1:]) < 0:
            machine.sleep(200)


def test_a_thread_that_is_held_up_is_relieved():
    """The leader could do every piece, and no result would show it."""
    CREW.resize(2)
    threads = np.full(CREW.whole[2], -1)
    hold_up(threads)
    assert sorted(threads[:2]) == [0, 1] and threads.min() == 0


def test_a_run_resumed_on_other_threads_equals_an_unbroken_one(stop_at):
    whole = run(LARGE, "ab3", 0.0005, "whole.nc", threads=1)
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(LARGE, "ab3", 0.0005, "run.nc", threads=3)
    resumed = run(LARGE, "ab3", 0.0005, "run.nc", threads=2)
    assert open_run(resumed).equals(open_run(whole))
    assert [each.attributes["threads"] for each in (whole, resumed)] == [1, 2]
    assert CREW.parts == 1


@pytest.mark.parametrize(
    "case, settings, used",
    [(LARGE, {}, 3), (replace(LARGE, cells=96), {"threads": 9}, 4), (SMALL, {}, 1), (LARGE, {"engine": "c-grid"}, 1)],
    ids=["the mesh's most", "the job's cores", "a small mesh", "a serial engine"],
)
def test_a_run_takes_the_threads_that_help(case, settings, used, recwarn):
    assert run(case, "rk4", 0.001, "run.nc", **settings).attributes["threads"] == used
    numbers = [re.findall(r"\d+", str(warning.message)) for warning in recwarn]
    assert numbers == ([["9", "4"]] if settings.get("threads") else [])


def test_threads_that_cannot_help_are_named(command):
    said = command(f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc --threads 2").err
    assert all(cause in said for cause in ("2 threads", "embedded", "N = 16"))


@pytest.mark.parametrize("line", [f"run {TINY} --scheme rk4 --dt 0.005 --out run.nc", f"sweep {TINY}"])
@pytest.mark.parametrize("count", ["0", "1.5", "5000"])
def test_a_bad_count_is_refused(line, count, refused):
    refused(f"{line} --threads {count}", "threads must be")


@pytest.mark.parametrize(
    "flags, at_first, at_last",
    [("", [2, 1, 1], 4), ("--jobs 2", [1, 1], 2), ("--jobs 1 --threads 3", [3], 3), ("--threads 1", [1, 1, 1], 1)],
)
def test_a_sweep_takes_no_more_than_it_is_given(flags, at_first, at_last, monkeypatch, command):
    def work_in_pool(work, tasks, cores, display, pool):
        assert [cores.share(place, cores.workers) for place in range(cores.workers)] == at_first
        assert cores.share(0, 1) == at_last
        raise InputError("seen enough")

    monkeypatch.setattr(workers, "work_in_pool", work_in_pool)
    assert "seen enough" in command(f"sweep {TINY} --schemes rk4 --dts 0.001 {flags}", 2).err


@pytest.mark.workers
def test_a_sweeps_last_run_takes_the_idle_cores():
    def dawdling(model, y, dt, memory):
        time.sleep(0.3 if dt == 0.0002 and threading.active_count() < 3 else 0)
        return y + dt * model.tendency(y)

    sweep(LARGE, [dawdling], [0.0002], out="sweep", reference_dt=0.0001, progress=False)
    assert open_run("sweep/runs/dawdling_dt0.0002.nc").attrs["threads"] == 3


@pytest.mark.parametrize("count, cores, most", [(2, 2, 9), (3, 8, 9), (5, 64, 9), (4, 2, 9), (3, 7, 2)])
def test_workers_that_leave_give_their_cores_to_the_rest(count, cores, most):
    seats, left, before = Cores(count, cores, most), list(range(count)), {}
    for leaving in np.random.default_rng(count).permutation(count).tolist():
        now = {seat: seats.share(place, len(left)) for place, seat in enumerate(left)}
        assert sum(now.values()) == max(len(left), min(cores, most * len(left)))
        assert all(share >= before.get(seat, 1) for seat, share in now.items())
        left.remove(leaving)
        before = now


@pytest.mark.parametrize(
    "bindings, quota, shares",
    [
        ([range(8)] * 3, 99, [2, 2, 2]),
        ([range(4), range(4, 6)], 99, [4, 2]),
        ([range(4), range(4), range(4, 8)], 99, [2, 2, 4]),
        ([range(64)] * 2, 6, [3, 3]),
        ([range(2)] * 3, 99, [1, 1, 1]),
    ],
    ids=["unbound", "bound to cores", "bound to sockets", "a container's quota", "more ranks than cores"],
)
def test_ranks_divide_their_node(bindings, quota, shares):
    on_node = list(map(frozenset, bindings))
    assert [share_of(mine, on_node, quota) for mine in on_node] == shares


@pytest.mark.parametrize("count", [1, 2, 8])
@pytest.mark.parametrize("costs", [[1.0], [1.0, 1.0, 4.0]], ids=["even", "a cycle"])
def test_seconds_are_those_of_one_thread(count, costs, monkeypatch):
    """Here shared steps are quicker, and the first step alone after them is slower."""
    clock = SimpleNamespace(now=0.0, thread_time=lambda: clock.now)
    monkeypatch.setattr(threads, "time", clock)
    watch, steps, shared, was_shared = Stopwatch(), 60_000, 0, False
    for _, cost in zip(range(steps), cycle(costs)):
        is_shared = count > 1 and not watch.wants_one_thread
        is_timed = watch.times_next(count)
        watch.start()
        clock.now += cost * (1 / count if is_shared else 2 if was_shared else 1)
        if is_timed:
            watch.stop()
        shared, was_shared = shared + is_shared, is_shared
    assert watch.seconds == pytest.approx(steps * np.mean(costs), rel=1e-4 if count == 1 or len(costs) == 1 else 0.15)
    assert shared > 0.97 * steps or count == 1


@pytest.mark.parametrize("shared_time, least, most", [(0.6, 1, 1), (1.2, 0.02, 0.1)])
def test_helpers_are_kept_only_while_they_gain(shared_time, least, most):
    helpers, counts = Helpers(2, lambda: 2), []
    for _ in range(100):
        helpers.review()
        counts.append(helpers.threads)
        for _ in range(10):
            helpers.note(1.0, was_alone=True)
            helpers.note(shared_time, was_alone=False)
    assert least <= counts.count(2) / len(counts) <= most
