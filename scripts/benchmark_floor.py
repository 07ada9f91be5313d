"""How far the embedded engine's tendency is from its floor: its FFTs, plus its arithmetic at the core's peak.

    python scripts/benchmark_floor.py

The arithmetic is counted in the kernel's x86 assembly, which also shows that it is all in vectors.
"""

import re

import numba
from benchmark import seconds

from gusto_triads import load_case
from gusto_triads.engines.compiled import jit
from gusto_triads.engines.compiled.jit import in_columns
from gusto_triads.engines.compiled.lanes import WIDTH, load, store
from gusto_triads.engines.compiled.threads import CREW
from gusto_triads.engines.embedded import kernels
from gusto_triads.engines.embedded.model import EmbeddedModel

ROWS, REPEATS = 12, 100_000
uncached = numba.njit(**jit.OPTIONS)  # cached code cannot be inspected


@uncached
def multiply_add(values, factor):
    pack = load(values, (0,), WIDTH, ROWS)
    for _ in range(REPEATS):
        pack = pack * factor + factor
    store(values, (0,), WIDTH, pack)


def operations(assembly, kind):
    """The short loops that add up the edges appear many times over, and are left out."""
    blocks = re.split(r"\n(?=\S+:)", assembly)
    counts = [len(re.findall(rf"\bv(?:fn?m\w+|mul|add|sub){kind}\b", block)) for block in blocks]
    return sum(count for count in counts if count > 20 or kind == "sd")


model = EmbeddedModel(load_case("triad-2b"))
y, work, values = model.initial_state(), model._work, jit.aligned(ROWS * WIDTH)
values[:] = 1
kernel = uncached(kernels.tendency.__wrapped__)
arguments = (CREW.whole, *model._fields(y), 1.0, 1.0, 1.0, True, work.shared, work.edges, *model._new_state()[1:])
grid = in_columns(model.case.cells, 6)
peak_time, kernel_time, tendency, transforms = seconds(
    lambda: multiply_add(values, 0.5),
    lambda: kernel(*arguments),
    lambda: model.tendency(y),
    lambda: (work.transform.forward(work.edges, work.half), work.transform.inverse(work.half, grid)),
    budget=2,
)

assembly = next(iter(kernel.inspect_asm().values()))
vector, scalar = operations(assembly, "pd"), operations(assembly, "sd")
peak = ROWS * REPEATS / peak_time
arithmetic = vector * model.case.cells**2 / WIDTH / peak

print(f"kernel: {vector} vector and {scalar} scalar operations for {WIDTH} squares, at a peak of {peak / 1e9:.1f} a ns")
print(
    f"floor: {1e6 * arithmetic:.0f} µs of arithmetic (taking {1e6 * kernel_time:.0f}), {1e6 * transforms:.0f} of FFTs"
)
print(f"tendency: {1e6 * tendency:.0f} µs, or {tendency / (arithmetic + transforms):.2f} times the floor")
