"""Records of another model's run that no timestepper could have made, as their mass and energy show."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NoReturn

import numpy as np

from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.grids.fields import MissingValues
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

_BLOWN_UP = 10.0  # times the first record's energy
_RECOVERED = 2.0
_SUDDEN = 30.0  # times any other change between two records
_LEAST_MASS, _LEAST_ENERGY = 1e-3, 0.01  # of a change that is worth refusing
_UNDONE = 0.3  # of a change, which is all that the next one leaves
_CAUSE = "and hardly changes in the others. So that record is scaled, damaged or of another run."


def check_records(
    read: Callable[[int], Snapshot], times: Mapping[int, float], physics: Physics, rounding: float
) -> None:
    """`times` are those of the records, by their indices. A blow-up is a result, and ends the check."""
    indices, means = list(times), np.empty((0, 2))

    def refuse(place: int, fault: str) -> NoReturn:
        earlier = (
            f" For the samples before it, give {option('end_time', times[indices[place - 1]])}." if place > 1 else ""
        )
        raise InputError(fault + earlier) from None

    def record_at(place: int) -> str:
        return f"the record at t = {times[indices[place]]:g}"

    before = np.zeros(3)
    for place, index in enumerate(indices):
        try:
            snapshot = read(index)
        except MissingValues as error:
            refuse(place, str(error))
        waves = snapshot.fourier.reshape(3, -1)
        sizes = np.linalg.norm(np.delete(waves, waves.shape[1] // 2, axis=1), axis=1)  # without the means
        has_gone = (sizes <= 1e-9 * before) & (before > 1e-6 * before.max() + rounding)
        if has_gone.any() and abs(waves).max() < 2 * physics.c:  # a depth of 0 is a φ of −c, and a blow-up's is more
            name = ("u", "v", "elevation")[has_gone.argmax()]
            refuse(place, f"{record_at(place)} has the same {name} everywhere, such as 0, so it was never written.")
        before, (mass, energy) = sizes, _mass_and_energy(snapshot, physics)
        if place and means[0, 1] and not energy <= _BLOWN_UP * means[0, 1]:
            with suppress(MissingValues, IndexError):
                if _mass_and_energy(read(indices[place + 1]), physics)[1] < _RECOVERED * means[0, 1]:
                    refuse(
                        place,
                        f"{record_at(place)} is damaged: it has blown up, and the next is sound.",
                    )
            break
        means = np.append(means, [(mass, energy)], axis=0)

    masses, energies = means.T
    # A scheme that does not conserve mass loses it as the square of the amplitude.
    if place := _sudden_change(masses, max(_LEAST_MASS, energies.max() / physics.c**2), at_the_ends=True):
        refuse(place, f"the mass jumps by {masses[place] / masses[place - 1] - 1:.2%} in {record_at(place)}, {_CAUSE}")
    if place := _sudden_change(energies, _LEAST_ENERGY * energies.max(), at_the_ends=False):
        refuse(
            place,
            f"the energy jumps by {energies[place] / energies[place - 1] - 1:.1%} in {record_at(place)}, {_CAUSE}",
        )


def _mass_and_energy(snapshot: Snapshot, physics: Physics) -> tuple[float, float]:
    """As a share of the mass at rest, and as a mean squared speed."""
    phi, speed_squared, phi_squared, cubic = snapshot.means
    return 1 + phi / physics.c, speed_squared + phi_squared + cubic / physics.c


def _sudden_change(values: Array, least: float, at_the_ends: bool) -> int:
    """The record at which they jump far more than anywhere else, or 0.

    A scheme may change the energy suddenly as it starts or blows up, but does not undo that.
    """
    changes = np.diff(values)
    if len(changes) < 2:
        return 0
    top = int(abs(changes).argmax())
    undoing = [
        n
        for n in (top - 1, top + 1)
        if 0 <= n < len(changes) and abs(changes[n] + changes[top]) < _UNDONE * abs(changes[top])
    ]
    others = abs(np.delete(changes, [top, *undoing]))
    is_sudden = len(others) and abs(changes[top]) > max(least, _SUDDEN * others.max())
    return min([top, *undoing]) + 1 if is_sudden and (at_the_ends or undoing or 0 < top < len(changes) - 1) else 0
