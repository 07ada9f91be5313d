"""A guard against a compiler that gets Firedrake's kernels wrong."""

import subprocess
from typing import Any

import petsctools
from pyop2.configuration import configuration

_FLAG = "-fno-tree-loop-vectorize"


def guard_against_gcc_15(comm: Any) -> None:
    """With AVX2, its loop vectoriser compiles the velocity's transport wrongly, and says nothing."""
    if _FLAG not in configuration["cflags"] and comm.bcast(comm.rank == 0 and _is_gcc_15()):
        configuration["cflags"] += f" {_FLAG}"


def _is_gcc_15() -> bool:
    command = [petsctools.get_petscvariables()["CC"], "-dM", "-E", "-x", "c", "-"]
    try:
        return "#define __GNUC__ 15\n" in subprocess.run(command, input="", capture_output=True, text=True).stdout
    except OSError:  # Firedrake will say that it has no compiler
        return False
