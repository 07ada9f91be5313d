"""The quick part of a datasheet: a stepper's orders, whether it is consistent and conserves mass, and its faults."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gusto_triads.datasheet.bench import Bench
from gusto_triads.datasheet.consistency import inconsistencies
from gusto_triads.datasheet.orders import Fall, Ladder
from gusto_triads.schemes.conditions import HIGHEST_ORDER, as_arrays, order_of
from gusto_triads.support.errors import InputError
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.stability import amplification, stability_function

_KEPT_MASS = {True: 1e-11, False: 1e-8}  # of ∫(D − H), exactly and with another engine's solvers
_ROUNDED = 1e-11
_SHORT = 0.5  # of an order
_SLIPPING = 0.03  # of an order
_TYPO, _NO_TYPO = 0.02, 1e-4  # of a coefficient
_DIVERGES = "It does not converge: it blows up as the step shrinks, as a multistep method that is not zero-stable does."
_HIGHEST = f"It meets every order condition up to order {HIGHEST_ORDER}, and no higher ones are tried."


def verdict(bench: Bench, ladder: Ladder) -> dict[str, Any]:
    scheme = bench.scheme
    wrong = inconsistencies(bench, ladder.least_error())
    linear, added = ladder.falls(may_plateau=not wrong)
    hidden: list[str] = []
    if any(each.is_linear for each in wrong):
        linear = Fall(0.0)
    elif linear.order and _hides_a_lower_order(bench, linear):
        hidden = [f"Its error falls as Δt to the power {linear.order} until Δt is very small, and then more slowly."]
        linear = Fall(linear.order - 1)
    nonlinear = Fall(0.0) if wrong else min(linear, added, key=lambda fall: fall.slope)
    slopes = {"linear_slope": linear.slope, "nonlinear_slope": nonlinear.slope}
    remarks = [*hidden, *_remarks(linear, nonlinear, bench)]
    failure = ""
    if scheme.tableaux:  # its conditions are exact, and see terms that quadratic equations lack
        of_linear, (order, failure, slack) = order_of(scheme.tableaux, linear=True), order_of(scheme.tableaux)
        linear, nonlinear = Fall(of_linear.order), Fall(order)
        remarks = [f"A condition for order {order + 1} fails: {failure}." if failure else _HIGHEST]
        remarks += [f"Those that hold do so to {slack:.1g}, as rounded entries would."] if slack > _ROUNDED else []

    is_consistent = nonlinear.order != 0
    faults = [f"It is inconsistent: {each.words}" for each in wrong]
    if not (is_consistent or faults):
        grows = ladder.errors()[-1].max() > 1
        faults = [_DIVERGES if grows else "It is inconsistent: its error does not fall as the step shrinks."]
    elif is_consistent and scheme.order and nonlinear.slope < min(scheme.order, HIGHEST_ORDER) - _SHORT:
        faults, remarks = [_shortfall(bench, linear, nonlinear, failure)], [] if failure else remarks
    elif is_consistent and linear.order and nonlinear.order and linear.order > nonlinear.order:
        remarks.append(f"Its order is {linear.order} for linear equations alone.")
    drift = ladder.mass_drift()
    conserves_mass = bool(drift < _KEPT_MASS[bench.is_exact]) if math.isfinite(drift) else None
    if scheme.conserves_mass and conserves_mass is False:
        faults.append(f"It should conserve mass, and changes ∫(D − H) by {drift:.2g} of itself.")
    orders = {"declared_order": scheme.order, "linear_order": linear.order, "nonlinear_order": nonlinear.order}
    results = {"consistent": is_consistent, "conserves_mass": conserves_mass, "faults": faults, "remarks": remarks}
    return orders | results | slopes | {"mass_drift": float(drift)}


def _hides_a_lower_order(bench: Bench, fall: Fall) -> bool:
    """A faint term, such as the RAW filter's, only begins to bend the runs' slope. One tiny step shows it plainly."""
    order = fall.order or 0
    if order > 1 and fall.slope < order - _SLIPPING and bench.has_operators and not fall.plateau:
        turns = 10 ** (-8 / order) / np.array([1, 2, 4])
        with suppress(Exception):  # it may have no one factor
            errors = abs(amplification(bench.scheme, Physics(0, 1, 1), turns, 1.0) - np.exp(1j * turns))
            return bool((abs(np.log2(errors[:-1] / errors[1:]) - order) < 0.1).all())
    return False


def _remarks(linear: Fall, nonlinear: Fall, bench: Bench) -> Iterator[str]:
    for name, fall in {"linear": linear, "nonlinear": nonlinear}.items():
        if fall.slope == math.inf:
            floor = "its solver's tolerance" if fall.plateau else "round-off"
            yield f"It has no {name} order that can be told, since it is exact there but for {floor}."
        elif fall.order is None:
            cause = " The mesh's upwinding can do that." if not bench.is_exact else ""
            yield f"Its {name} order cannot be told: the error falls as Δt to the power {fall.slope:.1f}.{cause}"
    if bench.is_exact and "interpolate" in bench.scheme.needs:
        yield "It is checked with exact interpolation. A cubic adds an error of space, which does not fall with Δt."
    if plateau := max(linear.plateau, nonlinear.plateau):
        yield f"Its error stops falling at {plateau:.1g} of the state, as with a solver's tolerance or rounding."


def _shortfall(bench: Bench, linear: Fall, nonlinear: Fall, failure: str) -> str:
    declared = bench.scheme.order or 0
    found = f"{nonlinear.slope:.1f}" if nonlinear.order is None else nonlinear.order
    is_linear_too = linear.slope < declared - _SHORT
    if is_linear_too:
        fault = f"Its order is {found}, and not the declared {declared}."
    else:
        fault = (
            f"Its order is {found} with the nonlinear terms. The declared {declared} holds only for linear equations."
        )
    if failure:
        stray = _stray_diagonal(bench)
        return f"{fault} An order condition fails: {failure}.{stray}"
    if _ignores_its_history(bench):
        return f"{fault} What it keeps in memory has no effect, so it is likely overwritten before it is read."
    return fault + (_wrong_coefficient(bench, linear.order) if is_linear_too else "")


def _stray_diagonal(bench: Bench) -> str:
    """Whether it would have its order as an explicit method."""
    (A, b), *others = map(as_arrays, bench.scheme.tableaux)
    if not others and order_of([(np.tril(A, -1).tolist(), b.tolist())]).order >= (bench.scheme.order or 0):
        return " It would have that order without the entries on or above A's diagonal, which make it implicit."
    return ""


def _ignores_its_history(bench: Bench) -> bool:
    if not bench.has_operators:
        return False
    stepper = bench.stepper(bench.time / 128)
    earlier, later = bench.advanced(stepper, bench.start, 7, 8)
    return stepper.may_remember and np.array_equal(bench.advanced(stepper, earlier, 1)[0], later)


def _wrong_coefficient(bench: Bench, order: int | None) -> str:
    """The first term in which its factor on a linear wave departs from the exponential's."""
    if order and order < 5 and bench.has_operators:
        z = np.array([1j, -1j]) * 10 ** (-8 / (order + 2))
        with suppress(InputError):
            true = 1 / math.factorial(order + 1)
            excess = ((stability_function(bench.scheme, z) - np.exp(z)) / z ** (order + 1)).mean().real
            if abs(excess) < _NO_TYPO * true:
                return " Once it is under way its factor on a wave is right, so the likely cause is its first steps."
            cause = "a mistyped coefficient" if abs(excess) < _TYPO * true else "a stale stage, or a wrong weight"
            own = round(true + excess, 5) + 0
            term = f"A step's factor has {own:.4g} (λΔt)^{order + 1}, where exp(λΔt) has {true:.4g}"
            return f" {term}. The likely cause is {cause}."
    return ""
