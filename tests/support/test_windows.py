"""With what Windows lacks hidden, results open and plot, and running is refused."""

import sys
from pathlib import Path

from samples import SMALL, execute

from gusto_triads import sweep

SCRIPT = """
import ctypes, fcntl, os, signal, sys

import psutil, subprocess  # each has code of its own for Windows, which cannot be chosen here

flags_of, sync = fcntl.fcntl, os.fsync

def sync_if_writable(file):
    if flags_of(file, 3) & 3 == os.O_RDONLY:
        raise OSError(9, "Bad file descriptor")
    sync(file)

os.fsync = sync_if_writable
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
for name in "SIGUSR1 SIGUSR2 SIGKILL SIGHUP SIGCHLD SIGALRM SIGPIPE SIG_BLOCK SIG_UNBLOCK pthread_sigmask".split():
    delattr(signal, name)
for name in "sched_getaffinity sched_setaffinity fork register_at_fork getuid killpg set_blocking symlink".split():
    vars(os).pop(name, None)

from matplotlib.figure import Figure
import gusto_triads as gt
from gusto_triads import plots, triads
from gusto_triads.cli.main import main

assert all(getattr(package, name) for package in (gt, plots, triads) for name in package.__all__)
member = "étude/runs/rk4_dt0.01.nc"
(row,) = gt.open_sweep("étude").rows
assert len(gt.open_run(member).time) == 3
assert gt.compare("étude/reference.nc", member)["spectral_error"] == row["spectral_error"]
figure = Figure()
for number, draw in enumerate((plots.field, plots.spectrum), 1):
    draw(figure.add_subplot(1, 2, number), member)
figure.savefig("figure.png")
plots.animation(member, "run.gif", frames=2)
for line in (f"compare étude/reference.nc {member} --out table", "advise étude --error 1", "report étude"):
    assert main(line.split()) == 0, line
for line in ("run 2a --scheme rk4 --dt 0.01 --out new.nc", "sweep 2a --out new", "reproduce --quick --out new"):
    assert main(line.split()) == 2, line
"""


def test_results_open_and_running_is_refused():
    sweep(SMALL, "rk4", 0.01, reference_dt=0.005, engine="spectral", fields=True, out="étude")
    Path("script.py").write_text(SCRIPT, encoding="utf-8")
    assert execute(sys.executable, "script.py").stderr.count("use WSL") == 3
    assert all(Path(name).exists() for name in ("table/errors.png", "étude/report.html", "figure.png", "run.gif"))
    assert not list(Path().glob("new*"))
