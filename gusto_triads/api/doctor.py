"""Which engines work here, and how to get the others."""

import importlib.util
from importlib import metadata
from typing import Any

from gusto_triads.cases.case import Case, Wave
from gusto_triads.engines import availability
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, describe
from gusto_triads.study.jobs import make_setup
from gusto_triads.study.simulation import start


def doctor() -> list[dict[str, Any]]:
    """For each engine and for MPI: its `name`, whether it `works`, and a `detail`.

    An engine works if it takes a step.
    """
    rows = [{"name": name, **_try_engine(name)} for name in ENGINES]
    found = importlib.util.find_spec("mpi4py") is not None
    detail = (
        f"mpi4py {metadata.version('mpi4py')}" if found else "mpi4py is not installed. Sweeps still use every core."
    )
    return [*rows, {"name": "mpi", "works": found, "detail": detail}]


def _try_engine(name: str) -> dict[str, Any]:
    try:
        start(make_setup(Case(cells=4, waves=[Wave(1, 0, "+")]), name).job("rk4", 0.001)).step()
    except InputError as error:
        return {"works": False, "detail": str(error)}
    except Exception as error:
        return {"works": False, "detail": availability.misfit(error) if name == "gusto" else describe(error)}
    package = "firedrake" if ENGINES[name].splits_mesh else "numba"
    gusto = f"Gusto {availability.gusto_revision()} on " if name == "gusto" else ""
    return {"works": True, "detail": f"{gusto}{package} {metadata.version(package)}"}
