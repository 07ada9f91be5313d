"""The pointwise work of the pseudospectral nonlinear term.

The advective form takes eleven transforms. With dealiasing the vorticity form equals it, and takes nine.
"""

from gusto_triads.engines.compiled.jit import kernel
from gusto_triads.engines.compiled.lanes import load, stack, store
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
def multiply(fields: Array) -> None:
    """In place, the advection of u and v, and the flux of φ."""
    apart = fields.strides[2] // 8
    for block in range(fields.shape[1]):
        for j in range(fields.shape[0]):
            at = load(fields, (j, block, 0, 0), apart, 7)
            advection = at[0:1] * at[3:5] + at[1:2] * at[5:7]
            store(fields, (j, block, 0, 0), apart, stack(advection, at[2:3] * at[0:2]))


@kernel
def spread_with_vorticity(y: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The spectra of u, v, φ and ζ."""
    for k, row in enumerate(rows):
        for l in range(y.shape[2]):
            u, v = y[0, k, l], y[1, k, l]
            out[0, row, l], out[1, row, l], out[2, row, l] = u, v, y[2, k, l]
            out[3, row, l] = 1j * (kx[k, l] * v - ky[k, l] * u)


@kernel
def multiply_with_vorticity(fields: Array) -> None:
    """In place, ζ u^⊥, the flux of φ, and the kinetic energy."""
    apart = fields.strides[2] // 8
    for block in range(fields.shape[1]):
        for j in range(fields.shape[0]):
            at = load(fields, (j, block, 0, 0), apart, 4)
            u, v, phi, spin = at[0:1], at[1:2], at[2:3], at[3:4]
            products = stack(0.0 - spin * v, spin * u, phi * u, phi * v, 0.5 * (u * u + v * v))
            store(fields, (j, block, 0, 0), apart, products)


@kernel
def gather(products: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The tendencies at the wavenumbers that are kept. A fifth product is the kinetic energy."""
    scale = -1.0 / products.shape[1] ** 2
    for k, row in enumerate(rows):
        for l in range(out.shape[2]):
            energy = 1j * products[4, row, l] if len(products) > 4 else 0j
            out[0, k, l] = scale * (products[0, row, l] + kx[k, l] * energy)
            out[1, k, l] = scale * (products[1, row, l] + ky[k, l] * energy)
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
