"""What reading a velocity and a depth has in common, on the plane and on the sphere."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import Element
from gusto_triads.engines.firedrake.compiler import guard_against_gcc_15
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_FAMILIES = {"Brezzi-Douglas-Marini": "BDM", "Raviart-Thomas": "RT", "RTCF": "RTCF"}


class Sampler:
    """Reads a velocity and a depth in their own spaces, which must be on the case's mesh. It is collective."""

    def __init__(self, case: Case, u: Any, depth: Any) -> None:
        mesh = u.function_space().mesh()
        self.case, self.comm = case, mesh.comm
        guard_against_gcc_15(self.comm)  # for a user's own forms too
        size = mesh.geometric_dimension
        if (u.ufl_shape, depth.ufl_shape) != ((size,), ()) or depth.function_space().mesh() is not mesh:
            raise InputError(f"u must be a vector with {size} components, and D a scalar on the same mesh.")
        self._degree = max(function.ufl_element().embedded_superdegree for function in (u, depth))
        if self._degree > 4:
            raise InputError(f"the spaces have degree {self._degree}, and at most 4 is supported.")
        spaces = " with ".join(f"{each.family()} {each.degree()}" for each in (u.ufl_element(), depth.ufl_element()))
        self.element = pair.name if (pair := element_of(u, depth)) else spaces
        self._vorticity_degree = pair.degree + (pair.family == "BDM") if pair else None

    def _note_mesh(self, cells: int, where: str, points: Array) -> None:
        """`points` are this rank's, which show how the mesh was divided."""
        if cells != (self.case.cells or cells):
            raise InputError(
                f"the mesh has {cells} cells {where}, and the case {self.case.cells}. Use load_case(…, cells={cells})."
            )
        self.cells = cells
        self._partition = zlib.crc32(np.array(self.comm.allgather(zlib.crc32(points.tobytes()))).tobytes())

    def snapshot(self, u: Any, phi: Any, sampling: Sampling) -> Snapshot:
        """No rank holds more than its share of the fields. The first is sent their spectrum."""
        raise NotImplementedError

    def pack(self, u: Any, scalar: Any) -> Array:
        """Whole on the first rank, in a form that any number of ranks can `unpack`."""
        raise NotImplementedError

    def unpack(self, values: Array, u: Any, scalar: Any) -> None:
        raise NotImplementedError

    def shares(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """Every rank's arrays as they are, on the first. The same ranks resume from them bit for bit."""
        everyones = enumerate(self.comm.gather(arrays) or ())
        return {self._prefix(rank) + name: array for rank, own in everyones for name, array in own.items()}

    def own_share(self, saved: Mapping[str, Array]) -> dict[str, Array]:
        """Empty if the mesh was divided in another way."""
        prefix = self._prefix(self.comm.rank)
        return {name.removeprefix(prefix): array for name, array in saved.items() if name.startswith(prefix)}

    def _prefix(self, rank: int) -> str:
        return f"rank {rank} of partition {self._partition}: " if self.comm.size > 1 else ""


def element_of(u: Any, depth: Any) -> Element | None:
    """None if the two spaces are not one of our pairs."""
    velocity, scalar = u.ufl_element(), depth.ufl_element()
    if velocity.family() not in _FAMILIES or scalar.sobolev_space.name != "L2":
        return None
    degree = velocity.degree()
    return Element(_FAMILIES[velocity.family()], degree) if scalar.degree() == degree - 1 else None
