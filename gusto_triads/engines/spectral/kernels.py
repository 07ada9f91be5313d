"""The pointwise work of the pseudospectral nonlinear term, in advective form."""

from gusto_triads.engines.compiled.jit import kernel
from gusto_triads.engines.compiled.lanes import WIDTH, load, stack, store
from gusto_triads.model import Array


@kernel
def spread(velocity: Array, depth: Array, wind: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The spectra of the wind, φ and the velocity's gradient, in the FFT's layout."""
    for k, row in enumerate(rows):
        for l in range(velocity.shape[2]):
            u, v = 1j * velocity[0, k, l], 1j * velocity[1, k, l]
            out[0, row, l], out[1, row, l], out[2, row, l] = wind[0, k, l], wind[1, k, l], depth[0, k, l]
            out[3, row, l], out[4, row, l] = kx[k, l] * u, kx[k, l] * v
            out[5, row, l], out[6, row, l] = ky[k, l] * u, ky[k, l] * v


@kernel
def multiply(fields: Array, products: Array) -> None:
    """The advection of u and v, and the flux of φ."""
    for j in range(fields.shape[0]):
        for block in range(fields.shape[1]):
            at = load(fields, (j, block, 0, 0), WIDTH, 7)
            advection = at[0:1] * at[3:5] + at[1:2] * at[5:7]
            store(products, (j, block, 0, 0), WIDTH, stack(advection, at[2:3] * at[0:2]))


@kernel
def gather(products: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The tendencies at the wavenumbers that are kept."""
    scale = -1.0 / products.shape[1] ** 2
    for k, row in enumerate(rows):
        for l in range(out.shape[2]):
            out[0, k, l], out[1, k, l] = scale * products[0, row, l], scale * products[1, row, l]
            out[2, k, l] = 1j * scale * (kx[k, l] * products[2, row, l] + ky[k, l] * products[3, row, l])


@kernel
def add_linear(y: Array, kx: Array, ky: Array, damping: Array, f: float, c: float, out: Array) -> None:
    """`LinearWaves.linear` without its temporaries."""
    for k in range(y.shape[1]):
        for l in range(y.shape[2]):
            u, v, phi = y[0, k, l], y[1, k, l], y[2, k, l]
            out[0, k, l] += f * v - 1j * c * kx[k, l] * phi - damping[k, l] * u
            out[1, k, l] += -f * u - 1j * c * ky[k, l] * phi - damping[k, l] * v
            out[2, k, l] += -1j * c * (kx[k, l] * u + ky[k, l] * v) - damping[k, l] * phi
