"""The spectral engine's terms, as tables for its kernels. Each takes only the transforms that it needs."""

from typing import NamedTuple

import numpy as np

from gusto_triads.support.types import Array

Term = tuple[float, int]
"""A weight, and the number of a field."""
Product = tuple[float, int, int]
"""A weight, and the numbers of two fields."""


def sum_of(value: Term = (0, 0), d_dx: Term = (0, 0), d_dy: Term = (0, 0)) -> Array:
    """One field, the x-derivative of another, and the y-derivative of a third."""
    return np.array([value, d_dx, d_dy], float)


def products_of(first: Product, second: Product = (0, 0, 0)) -> Array:
    return np.array([first, second], float)


class Form(NamedTuple):
    fields: Array
    """What goes to the grid: a state's components, or sums of their derivatives."""
    products: Array
    """What comes back: sums of products of those fields."""
    rates: Array
    """The tendencies: sums of those products."""


def vorticity_form() -> Form:
    """Nine transforms. It equals the advective form, which takes eleven, only with dealiasing."""
    u, v, phi, spin = range(4)
    fields = [sum_of((1, u)), sum_of((1, v)), sum_of((1, phi)), sum_of(d_dx=(1, v), d_dy=(-1, u))]
    products = [products_of((1, a, b)) for a, b in ((spin, v), (spin, u), (phi, u), (phi, v))]
    products.append(products_of((0.5, u, u), (0.5, v, v)))
    spin_v, spin_u, flux_x, flux_y, energy = range(5)
    along_x, along_y = sum_of((1, spin_v), d_dx=(-1, energy)), sum_of((-1, spin_u), d_dy=(-1, energy))
    return Form(*map(np.array, (fields, products, [along_x, along_y, sum_of(d_dx=(-1, flux_x), d_dy=(-1, flux_y))])))


def advective_form(advected: tuple[int, ...] = (), conserved: tuple[int, ...] = ()) -> Form:
    """−w·∇a for some components, and −∇·(wa) for others. The first two are the wind w."""
    u, v = range(2)
    fields, rates = [sum_of((1, u)), sum_of((1, v))], []
    products: list[Array] = []
    for component in advected:
        rates.append(sum_of((-1, len(products))))
        products.append(products_of((1, u, len(fields)), (1, v, len(fields) + 1)))
        fields += [sum_of(d_dx=(1, component)), sum_of(d_dy=(1, component))]
    for component in conserved:
        rates.append(sum_of(d_dx=(-1, len(products)), d_dy=(-1, len(products) + 1)))
        products += [products_of((1, u, len(fields))), products_of((1, v, len(fields)))]
        fields.append(sum_of((1, component)))
    return Form(*map(np.array, (fields, products, rates)))
