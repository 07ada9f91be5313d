"""Which engines work here, and how to get the others."""

import importlib.util
from importlib import metadata
from typing import Any

from gusto_triads.cases.case import Case, Wave
from gusto_triads.engines import availability
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, describe
from gusto_triads.model import Array
from gusto_triads.study.jobs import make_setup
from gusto_triads.study.simulation import start

_MISCOMPILED = (
    "it runs, but its answer is wrong. The compiler may be at fault: "
    "try GCC 14, or set PYOP2_CFLAGS=-fno-tree-loop-vectorize."
)


def doctor() -> list[dict[str, Any]]:
    """For each engine and for MPI: its `name`, whether it `works`, and a `detail`.

    An engine works if it takes a step, and one on Firedrake if that agrees with the embedded engine's.
    """
    rows = [{"name": name, **_try_engine(name)} for name in ENGINES]
    found = importlib.util.find_spec("mpi4py") is not None
    detail = (
        f"mpi4py {metadata.version('mpi4py')}" if found else "mpi4py is not installed. Sweeps still use every core."
    )
    return [*rows, {"name": "mpi", "works": found, "detail": detail}]


def _one_step(engine: str) -> Array:
    setup = make_setup(Case(cells=5, waves=[Wave(1, 0, "+"), Wave(-1, 1, "slow")]), engine)
    simulation = start(setup.job("rk4", 0.01))
    simulation.step()
    return simulation.snapshot(setup.sampling).fourier


def _try_engine(name: str) -> dict[str, Any]:
    try:
        fourier = _one_step(name)
        if ENGINES[name].splits_mesh and not abs(fourier - _one_step("embedded")).max() < 1e-9:
            return {"works": False, "detail": _MISCOMPILED}
    except InputError as error:
        return {"works": False, "detail": str(error)}
    except Exception as error:
        return {"works": False, "detail": availability.misfit(error) if name == "gusto" else describe(error)}
    package = "firedrake" if ENGINES[name].splits_mesh else "numba"
    gusto = f"Gusto {availability.gusto_revision()} on " if name == "gusto" else ""
    return {"works": True, "detail": f"{gusto}{package} {metadata.version(package)}"}
