"""The pointwise work of the pseudospectral nonlinear term.

The advective form takes eleven transforms. With dealiasing the vorticity form equals it, and takes nine.
"""

from gusto_triads.engines.compiled.jit import inlined
from gusto_triads.engines.compiled.lanes import load, stack, store
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.support.types import Array


@inlined
def _times(real: float, z: complex) -> complex:
    """Numba would make the real factor complex, and multiply by its zero."""
    return complex(real * z.real, real * z.imag)


@inlined
def _times_i(real: float, z: complex) -> complex:
    return complex(-real * z.imag, real * z.real)


@threaded
def spread(
    share: Share, velocity: Array, depth: Array, wind: Array, kx: Array, ky: Array, rows: Array, out: Array
) -> None:
    """The spectra of the wind, φ and the velocity's gradient, in the FFT's layout."""
    if handed_out(share):
        return
    for k in portion(share, len(rows)):
        row = rows[k]
        for l in range(velocity.shape[2]):
            u, v = velocity[0, k, l], velocity[1, k, l]
            out[0, row, l], out[1, row, l], out[2, row, l] = wind[0, k, l], wind[1, k, l], depth[0, k, l]
            out[3, row, l], out[4, row, l] = _times_i(kx[k, l], u), _times_i(kx[k, l], v)
            out[5, row, l], out[6, row, l] = _times_i(ky[k, l], u), _times_i(ky[k, l], v)


@threaded
def multiply(share: Share, fields: Array) -> None:
    """In place, the advection of u and v, and the flux of φ."""
    if handed_out(share):
        return
    apart = fields.strides[2] // 8
    for block in portion(share, fields.shape[1]):
        for j in range(fields.shape[0]):
            at = load(fields, (j, block, 0, 0), apart, 7)
            advection = at[0:1] * at[3:5] + at[1:2] * at[5:7]
            store(fields, (j, block, 0, 0), apart, stack(advection, at[2:3] * at[0:2]))


@threaded
def spread_with_vorticity(share: Share, y: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The spectra of u, v, φ and ζ."""
    if handed_out(share):
        return
    for k in portion(share, len(rows)):
        row = rows[k]
        for l in range(y.shape[2]):
            u, v = y[0, k, l], y[1, k, l]
            out[0, row, l], out[1, row, l], out[2, row, l] = u, v, y[2, k, l]
            out[3, row, l] = _times_i(kx[k, l], v) - _times_i(ky[k, l], u)


@threaded
def multiply_with_vorticity(share: Share, fields: Array) -> None:
    """In place, ζ u^⊥, the flux of φ, and the kinetic energy."""
    if handed_out(share):
        return
    apart = fields.strides[2] // 8
    for block in portion(share, fields.shape[1]):
        for j in range(fields.shape[0]):
            at = load(fields, (j, block, 0, 0), apart, 4)
            u, v, phi, spin = at[0:1], at[1:2], at[2:3], at[3:4]
            products = stack(0.0 - spin * v, spin * u, phi * u, phi * v, 0.5 * (u * u + v * v))
            store(fields, (j, block, 0, 0), apart, products)


@threaded
def gather(share: Share, products: Array, kx: Array, ky: Array, rows: Array, out: Array) -> None:
    """The tendencies at the wavenumbers that are kept. A fifth product is the kinetic energy."""
    if handed_out(share):
        return
    scale = -1.0 / products.shape[1] ** 2
    for k in portion(share, len(rows)):
        row = rows[k]
        for l in range(out.shape[2]):
            along_x, along_y = scale * kx[k, l], scale * ky[k, l]
            energy = products[4, row, l] if len(products) > 4 else 0j
            out[0, k, l] = _times(scale, products[0, row, l]) + _times_i(along_x, energy)
            out[1, k, l] = _times(scale, products[1, row, l]) + _times_i(along_y, energy)
            out[2, k, l] = _times_i(along_x, products[2, row, l]) + _times_i(along_y, products[3, row, l])


@threaded
def add_linear(share: Share, y: Array, kx: Array, ky: Array, damping: Array, f: float, c: float, out: Array) -> None:
    """`LinearWaves.linear` without its temporaries."""
    if handed_out(share):
        return
    for k in portion(share, y.shape[1]):
        for l in range(y.shape[2]):
            u, v, phi = y[0, k, l], y[1, k, l], y[2, k, l]
            along_x, along_y, decay = c * kx[k, l], c * ky[k, l], damping[k, l]
            out[0, k, l] += _times(f, v) - _times_i(along_x, phi) - _times(decay, u)
            out[1, k, l] -= _times(f, u) + _times_i(along_y, phi) + _times(decay, v)
            out[2, k, l] -= _times_i(along_x, u) + _times_i(along_y, v) + _times(decay, phi)
