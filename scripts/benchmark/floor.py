"""How far each engine's tendency is from its floor: its arithmetic at the core's peak, with memory free of cost."""

import math
import re
from functools import partial
from typing import Any

import numba
from timing import Rows, figures, seconds

from gusto_triads.engines.compiled import jit
from gusto_triads.engines.compiled.lanes import WIDTH, load, store
from gusto_triads.engines.compiled.threads import CREW
from gusto_triads.engines.embedded import kernels
from gusto_triads.runs.jobs import make_setup

_ROWS, _REPEATS = 12, 100_000
_uncached = numba.njit(**jit.OPTIONS)  # cached code cannot be inspected


@_uncached
def _multiply_add(values: Any, factor: float) -> None:
    pack = load(values, (0,), WIDTH, _ROWS)
    for _ in range(_REPEATS):
        pack = pack * factor + factor
    store(values, (0,), WIDTH, pack)


def _fft(size: int) -> float:
    """The multiply-adds of a complex split-radix transform."""
    return size * (8 / 3 * math.log2(size) - 16 / 9)


def _embedded(model: Any) -> float:
    """The weak forms are counted in the kernel's x86 assembly. The short loops that add up the edges are left out."""
    kernel, work, cells = _uncached(kernels.tendency.__wrapped__), model._work, model.case.cells
    fields = model._fields(model.initial_state())
    kernel(CREW.whole, *fields, 1.0, 1.0, 1.0, True, work.shared, work.edges, *model._new_state()[1:])
    blocks = re.split(r"\n(?=\S+:)", next(iter(kernel.inspect_asm().values())))
    counts = [len(re.findall(r"\bv(?:fn?m\w+|mul|add|sub)pd\b", block)) for block in blocks]
    forms, matrices, substitution = sum(count for count in counts if count > 20), 6 * 6, 9 * 12
    return (forms + matrices + substitution) * cells**2 + 12 * cells * _fft(cells)


def _spectral(model: Any) -> float:
    """Nine transforms, in which dealiasing leaves out a third of the lines along x. Then the products and the sums."""
    cells = model.case.cells
    return 9 * (cells / 2 + cells / 3) * _fft(cells) + 6 * cells**2 + 32 * model.kx.size


def _sphere(model: Any) -> float:
    """Nine transforms, each of which takes the two hemispheres together. Then the products."""
    (rows, columns), highest = model.case.domain.shape, model.case.domain.highest
    return 9 * rows / 2 * ((highest + 1) * (highest + 4) + _fft(columns)) + 6 * rows * columns


def _c_grid(model: Any) -> float:
    """Four upwind fluxes, the Bernoulli function, two turns with their mass solves, and two divergences."""
    return (4 * 12 + 16 + 2 * (10 + 6) + 2 * 4) * model.case.cells**2


def floors() -> Rows:
    values = jit.aligned(_ROWS * WIDTH)
    values[:] = 1
    counts = {"embedded": _embedded, "spectral": _spectral, "c-grid": _c_grid}
    sizes = [(engine, count, "N", (64, 256)) for engine, count in counts.items()]
    for engine, count, symbol, (small, large) in [*sizes, ("sphere", _sphere, "T", (85, 170))]:
        results = []
        for size in (small, large):
            case, key = ("galewsky", "truncation") if engine == "sphere" else ("triad-2b", "cells")
            setup = make_setup(case, engine, **{key: size})
            model = setup.engine.build_model(setup.case, setup.element)
            peak, tendency = seconds(
                partial(_multiply_add, values, 0.5), partial(model.tendency, model.initial_state())
            )
            floor = count(model) * peak / (_ROWS * _REPEATS * WIDTH)
            results.append(f"{figures(1e6 * tendency)} µs, {figures(tendency / floor)}")
        yield (
            f"The {engine} engine's tendency, and that over its floor, at {symbol} = {small} and {large}",
            "; ".join(results),
        )
