"""Models whose files need more than names to be read: Dedalus and fluidsim."""

import posixpath
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.grids.variables import Contents, Index, Variable, netcdf_attrs, of_array, of_hdf5
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

LAYOUTS = ("dedalus", "fluidsim")
LAYOUT = "gusto_triads layout"
"""The attribute that names it."""
SHARE_OF_DEPTH = "relative_depth"
"""The elevation D/H − 1."""


def is_fluidsim(file: Any) -> bool:
    return "state_phys" in file.groups


def of_fluidsim(file: Any) -> Contents:
    """A file for each time, with no coordinates. It holds gH as `c2`, and its `eta` is D/H − 1."""
    state = file["state_phys"]
    if not {"ux", "uy", "eta"} <= state.variables.keys() or "info_simul" not in file.groups:
        solver = netcdf_attrs(file).get("name_solver", "another")
        raise InputError(f"it is from fluidsim's {solver} solver, and only a state of sw1l has ux, uy and eta.")
    settings, mesh, stepping = (
        netcdf_attrs(file[f"info_simul/params{part}"]) for part in ("", "/oper", "/time_stepping")
    )
    if settings.get("beta"):
        raise InputError(f"it has beta = {settings['beta']:g}, and f must be constant.")
    names = {"u": "ux", "v": "uy", SHARE_OF_DEPTH: "eta"}
    variables = {
        role: Variable(("y", "x"), state[name].shape, {}, state[name].__getitem__) for role, name in names.items()
    }
    for axis, count in zip("yx", state["eta"].shape, strict=True):
        variables[axis] = of_array(np.arange(count) * mesh[f"L{axis}"] / count, (axis,), {"units": "m"})
    variables["time"] = of_array(netcdf_attrs(state)["time"], ())
    attrs = {LAYOUT: "fluidsim", "f": settings["f"], "gH": settings["c2"], "length": mesh["Lx"]}
    return Contents(variables, attrs | ({} if stepping.get("USE_CFL", 1) else {"dt": stepping["deltat0"]}))


def is_dedalus(file: Any) -> bool:
    return "tasks" in file and "scales/sim_time" in file


def of_dedalus(file: Any) -> Contents:
    """One set of a file handler. A vector task's components follow the order of its axes."""
    found = of_hdf5(file).variables
    variables = {"time": replace(found["scales/sim_time"], dims=("t",))}
    for path, task in found.items():
        group, name = posixpath.split(path)
        if group != "tasks" or name == "t":
            continue
        if len(task.dims) < 2:  # a coordinate
            variables[name] = task
        elif not np.all(task.attrs.get("grid_space", True)):
            continue
        elif task.shape[1:-2] == (2,):
            variables |= {f"{name}_{axis}": _component(task, n) for n, axis in enumerate(task.dims[-2:])}
        else:
            variables[name] = task
    if not any(len(each.dims) > 1 for each in variables.values()):
        raise InputError("it has no task on the grid. Give each one layout='g'.")
    steps = np.unique(found["scales/timestep"].whole()) if "scales/timestep" in found else np.zeros(0)
    steps = steps[steps > 0]
    return Contents(variables, {LAYOUT: "dedalus"} | ({"dt": float(steps[0])} if len(steps) == 1 else {}))


def _component(task: Variable, n: int) -> Variable:
    dims, shape = ((each[0], *each[2:]) for each in (task.dims, task.shape))
    return Variable(dims, shape, task.attrs, partial(_read_component, task, n))  # type: ignore[arg-type]


def _read_component(task: Variable, n: int, index: Index) -> Array:
    return task.read((index[0], n, *index[1:]))
