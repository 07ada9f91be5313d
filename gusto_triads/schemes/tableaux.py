"""Runge-Kutta methods in the forms that people hold them, each brought to a Butcher tableau."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.schemes.conditions import order_of
from gusto_triads.schemes.exponential import from_exponential_tableau
from gusto_triads.schemes.expressions import PHI, number
from gusto_triads.schemes.imex import from_pair
from gusto_triads.schemes.model import phi_function
from gusto_triads.schemes.runge_kutta import Tableau, from_tableau
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.checks import MOST_STAGES, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.reading import read_table, with_known_keys
from gusto_triads.support.types import Array
from gusto_triads.support.user_code import digest
from gusto_triads.support.writing import as_text

_FORMS = [{"A", "b"}, {"A"}, {"butcher_matrix"}, {"alpha", "beta"}, {"low_storage"}]
_PAIRS = [("implicit", "explicit"), ("butcher_imp", "butcher_exp")]
_REMARKS = ("name", "order", "label", "doi", "tag", "b2")  # b2 is an embedded method, for adaptive steps
_KEYS = sorted({"c", *_REMARKS}.union(*_FORMS, *_PAIRS))
_SAME = 1e-5  # for tableaux that are printed to six digits
_MOST_LEAK = 1e-7  # of the state in a stage, which a Butcher tableau could not hold


def tableau(A: Any = None, b: Any = None, *, name: str | None = None, order: int | None = None, **form: Any) -> Scheme:
    """A Runge-Kutta scheme, explicit, implicit or IMEX. Its entries may be numbers of any kind, or expressions as text.

    An expression may have `+ - * / ^`, `pi`, `sqrt`, `cbrt`, `sin`, `cos` and `exp`. These keys give the forms:

    - `A`, `b` and any `c`: Butcher's. `c` must be the sums of the rows. A fully implicit one needs exponentials.
    - `butcher_matrix`: Gusto's, which is A and then b. An explicit method's is square, without the first row.
    - `alpha` and `beta`: Shu and Osher's, with a row for each new stage.
    - `low_storage`, a table of `A` and `B`: Williamson's. Each stage sets q = A q + Δt F(y), and then y = y + B q.
    - `implicit` and `explicit`, or Gusto's `butcher_imp` and `butcher_exp`: an IMEX pair, for L y and N(y).
    - `A`, `b` and `c`, with `phi_k` for φₖ(ΔtL) and `phi_k_i` for φₖ(cᵢΔtL): an exponential method, as in ponio.

    Args:
        A: The Butcher matrix, by rows. Short rows end in zeros. Or else the whole method: one of nodepy's, or a
            dictionary with a tableau file's keys.
        b: The weights, which add up to 1.
        name: The scheme's label in tables. By default it is the method's own, or "tableau".
        order: Its order of accuracy, if it is known.
        **form: Any other of those keys.

    Returns:
        The scheme, for `check`, `run`, `sweep` or `triads.error`.

    Example:
        >>> tableau([[], ["2/3"]], [1 / 4, 3 / 4], name="ralston").label
        'ralston'
    """
    keys = ({} if A is None else _keys_of(A)) | with_known_keys(form, _KEYS)
    keys |= {key: value for key, value in {"b": b, "name": name, "order": order}.items() if value is not None}
    label = str(keys.get("name", str(keys.get("label", "tableau")).replace(",", " ")))  # a comma begins the options
    order = None if keys.get("order") is None else whole("order", keys["order"], 1)
    given = keys.keys() - _REMARKS
    if pair := next((pair for pair in _PAIRS if given == set(pair)), None):
        method: Any = _pair(*(_butcher(_keys_of(keys[key])) for key in pair))
        scheme = from_pair(label, 0, *method)
    elif given <= {"A", "b", "c"} and PHI.search(repr([keys.get("A"), keys.get("b")])):
        scheme, method = _exponential(label, keys), [keys["A"], keys["b"], keys["c"]]
    else:
        scheme = from_tableau(label, 0, method := _butcher(keys))
    return replace(scheme, order=order, source=digest(repr(method).encode()))


def read_tableau(name: str) -> Scheme:
    """From a TOML or JSON file."""
    path = Path(name).expanduser()
    try:
        return tableau({"name": as_text(path.stem)} | with_known_keys(read_table(path), _KEYS))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def is_nodepys(method: Any) -> bool:
    return type(method).__module__.startswith("nodepy.")


def _keys_of(method: Any) -> dict[str, Any]:
    if is_nodepys(method):
        if "RungeKuttaMethod" not in [kind.__name__ for kind in type(method).__mro__]:
            raise InputError(f"nodepy's {type(method).__name__} is not a Runge-Kutta method. Write it as a function.")
        return {"A": method.A, "b": method.b, "c": method.c, "label": method.name}
    if isinstance(method, Mapping):
        return with_known_keys(method, _KEYS)
    is_pair = isinstance(method, tuple) and len(method) == 2 and np.ndim(_listed(method[0])[:1]) > 1
    return dict(zip("Ab", method, strict=True)) if is_pair else {"A": method}


def _listed(entries: Any) -> list[Any]:
    """Of a list, an array or a SymPy matrix."""
    entries = entries.tolist() if hasattr(entries, "tolist") else entries
    if not isinstance(entries, Sequence) or isinstance(entries, str):
        raise InputError("a tableau's matrix must be a list of rows, and its weights a list of numbers.")
    if len(entries) > MOST_STAGES + 1:  # with the weights as a last row
        whole("the number of a tableau's stages", len(entries), most=MOST_STAGES)
    return list(entries)


def _vector(entries: Any, read: Callable[[Any], Any] = number) -> list[Any]:
    is_sympys = hasattr(entries, "rows")  # whose vectors are matrices
    return [read(entry) for entry in _listed([*entries] if is_sympys else entries)]


def _matrix(rows: Any, width: int = 0, read: Callable[[Any], Any] = number) -> Array:
    """At least this wide."""
    found = [_vector(row, read) for row in _listed(rows)]
    width = max([width, *map(len, found)])
    return np.array([row + [0.0] * (width - len(row)) for row in found], float).reshape(len(found), width)


def _butcher(keys: Mapping[str, Any], read: Callable[[Any], Any] = number) -> Tableau:
    given = keys.keys() - {"c", *_REMARKS}
    if given not in _FORMS:
        forms = "A and b, butcher_matrix, alpha and beta, low_storage, or implicit and explicit"
        raise InputError(f"a tableau needs {forms}, and this has {', '.join(sorted(given)) or 'none'}.")
    if "b" in keys:
        weights = _vector(keys["b"], read)
        stacked = _matrix([*_listed(keys["A"]), weights], read=read)
        if stacked.shape != (len(weights) + 1, len(weights)):
            raise InputError(f"b has {len(weights)} weights, so A must have as many rows, and none longer.")
        if "c" not in keys and (stacked[-1] == stacked[-2]).all() and _gain_as_implicit(stacked[:-1]) < 0:
            raise InputError(
                "this A ends with b, and has a higher order as Gusto's explicit butcher_matrix. "
                "If it is one, give it alone under that name. If it is an implicit method's A, give its c too."
            )
    elif "alpha" in keys:
        stacked = _of_shu_osher(keys["alpha"], keys["beta"])
    elif "low_storage" in keys:
        stacked = _of_low_storage(with_known_keys(keys["low_storage"], ("A", "B", "C"), ("A", "B"), "low_storage"))
    else:
        stacked = _of_gusto(_matrix(keys.get("butcher_matrix", keys.get("A"))), is_named="A" not in keys)
    whole("the number of a tableau's stages", len(stacked) - 1, most=MOST_STAGES)
    if abs(stacked[-1].sum() - 1) > _SAME:
        raise InputError(f"a tableau's weights b must add up to 1, not {stacked[-1].sum():.8g}.")
    if "c" in keys:
        _check_abscissae(_vector(keys["c"]), stacked[:-1].sum(axis=1))
    return stacked[:-1].tolist(), stacked[-1].tolist()


def _check_abscissae(c: Sequence[float], sums: Array) -> None:
    if len(c) != len(sums):
        raise InputError(f"c has {len(c)} entries, and A has {len(sums)} rows.")
    for row in np.flatnonzero(abs(sums - c) > _SAME).tolist():
        raise InputError(
            f"c is not the sums of A's rows: row {row + 1} adds up to {sums[row]:.8g}, and its c is {c[row]:.8g}."
        )


def _gain_as_implicit(square: Array) -> int:
    """Its order as an implicit method's A that ends with b, less that as Gusto's explicit matrix."""
    if np.triu(square, 1).any():
        return 0
    shifted = np.vstack([0 * square[0], square[:-1]])
    as_A, as_gustos = (order_of([(rows.tolist(), square[-1].tolist())]).order for rows in (square, shifted))
    return as_A - as_gustos


def _of_gusto(matrix: Array, is_named: bool) -> Array:
    """An implicit method's is A and then b. An explicit one's is square, since it leaves out A's first row."""
    rows, stages = matrix.shape
    if rows == stages + 1:
        return matrix
    if rows != stages:
        raise InputError(f"a butcher_matrix is square or has one more row, and this one is {rows} x {stages}.")
    if not is_named or np.triu(matrix, 1).any() or not matrix[0].any() or _gain_as_implicit(matrix) > 0:
        raise InputError(
            "this square matrix could be an A with no b, or Gusto's explicit butcher_matrix. Give the first as A, b "
            "and c. The second goes under its own name, without A's first row of zeros, and ends with b."
        )
    return np.vstack([np.zeros(stages), matrix])


def _of_shu_osher(alpha: Any, beta: Any) -> Array:
    """Each row makes a stage from the earlier ones. A first row of zeros, for the start, may be left out."""
    width = max(_matrix(each).shape[1] for each in (alpha, beta))
    shares, steps = _matrix(alpha, width), _matrix(beta, width)
    if len(shares) != len(steps):
        raise InputError(f"alpha has {len(shares)} rows, and beta has {len(steps)}.")
    first = int(len(shares) > 1 and not shares[0].any() and not steps[0].any())
    shares, steps = (_matrix(each[first:], len(each) - first) for each in (shares, steps))
    if np.triu(shares, 1).any() or np.triu(steps, 1).any():
        raise InputError(
            "a row of alpha or beta uses a stage that is not made yet. Give an implicit method as A and b."
        )
    stacked = np.zeros((len(shares) + 1, len(shares)))
    for row, (share, step) in enumerate(zip(shares[:, : len(shares)], steps[:, : len(shares)], strict=True)):
        if abs(share.sum() - 1) > _MOST_LEAK:
            raise InputError(f"row {first + row + 1} of alpha must add up to 1, not {share.sum():.12g}.")
        stacked[row + 1] = share @ stacked[:-1] + step
    return stacked


def _of_low_storage(keys: Mapping[str, Any]) -> Array:
    """Williamson's: each stage sets q = A q + Δt F(y), and then y = y + B q."""
    kept, added = _vector(keys["A"]), _vector(keys["B"])
    if len(kept) != len(added):
        raise InputError(f"low_storage has {len(kept)} entries in A, and {len(added)} in B.")
    stacked, q = np.zeros((len(kept) + 1, len(kept))), np.zeros(len(kept))
    for stage, slope in enumerate(np.eye(len(kept))):
        q = kept[stage] * q + slope
        stacked[stage + 1] = stacked[stage] + added[stage] * q
    if "C" in keys:
        _check_abscissae(_vector(keys["C"]), stacked[:-1].sum(axis=1))
    return stacked


def _pair(implicit: Tableau, explicit: Tableau) -> tuple[Tableau, Tableau]:
    if len(implicit[1]) != len(explicit[1]):
        raise InputError(
            f"the implicit tableau has {len(implicit[1])} stages, and the explicit one {len(explicit[1])}."
        )
    if np.triu(explicit[0]).any() or np.triu(implicit[0], 1).any():
        raise InputError("a pair's explicit A must be 0 on and above its diagonal, and its implicit A above it.")
    return implicit, explicit


def _exponential(name: str, keys: Mapping[str, Any]) -> Scheme:
    """As ponio holds them. At L = 0 it is a plain tableau, which is checked as one."""
    if not {"A", "b", "c"} <= keys.keys():
        raise InputError("an exponential method needs A, b and c.")
    shares = [1.0, *_vector(keys["c"])]
    plain, _ = _butcher(keys, lambda entry: number(entry, lambda k, stage: 0 * shares[stage] + 1 / math.factorial(k)))
    if np.triu(plain).any():
        raise InputError("an exponential method's A must be 0 on and above its diagonal.")
    rows = [*_listed(keys["A"]), keys["b"]]

    def rows_at(z: Array) -> list[list[Any]]:
        return [_vector(row, lambda x: number(x, lambda k, stage: phi_function(shares[stage] * z, k))) for row in rows]

    return from_exponential_tableau(name, rows_at, len(plain))
