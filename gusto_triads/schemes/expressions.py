"""A tableau's entries: numbers of any kind, or text such as "sqrt(3)/6", which simpleeval works out."""

import ast
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from simpleeval import SimpleEval

from gusto_triads.support.checks import finite, shown
from gusto_triads.support.errors import InputError

PHI = re.compile(r"\bphi_(\d)(?:_(\d+))?\b")
"""φₖ of ΔtL, or with a second number of cᵢΔtL."""
_LONGEST = 1000  # letters
_FUNCTIONS = {"sqrt": math.sqrt, "cbrt": math.cbrt, "cos": math.cos, "sin": math.sin, "exp": math.exp}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def number(entry: Any, phi: Callable[[int, int], Any] | None = None) -> Any:
    """`phi(k, i)` gives φₖ at stage i, where 0 stands for the whole step. With it, the answer may be an array."""
    if isinstance(entry, str):
        value = _evaluated(entry, phi)
        return value if phi and PHI.search(entry) else finite("each entry of a tableau", value)
    try:
        return finite("each entry of a tableau", entry if isinstance(entry, int) else float(entry))
    except (TypeError, OverflowError):
        raise InputError(f"{shown(entry)} is not a number.") from None


def _evaluated(text: str, phi: Callable[[int, int], Any] | None) -> Any:
    names = {"pi": math.pi}
    try:
        if phi:
            names |= {found[0]: phi(int(found[1]), int(found[2] or 0)) for found in PHI.finditer(text)}
        evaluator = SimpleEval(_OPERATORS, _FUNCTIONS, names)
        evaluator.nodes = {kind: evaluator.nodes[kind] for kind in (ast.BinOp, ast.UnaryOp, ast.Call, ast.Name)}
        evaluator.nodes[ast.Constant] = lambda node: float(node.value + 0)  # so that a power overflows at once
        if len(text) <= _LONGEST:
            return evaluator.eval(text, ast.parse(text.strip().replace("^", "**").replace("−", "-"), mode="eval").body)
    except Exception:  # the parser and the evaluator raise many kinds
        pass
    raise InputError(f'{shown(text)} is not a number, or an expression such as "1/6" or "sqrt(3)/6".')
