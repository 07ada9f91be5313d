"""What a function's code is, and which names it reads."""

import ast
import dis
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from types import CodeType

_LOG_METHODS = ("append", "extend")
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


def nested(code: CodeType) -> Iterator[CodeType]:
    """With that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


@dataclass
class Reads:
    variables: set[str] = field(default_factory=set)
    """Its globals, and those of enclosing functions."""
    looked_into: set[str] = field(default_factory=set)
    """The same, but for those that it only appends to, as to a log."""
    imports: set[tuple[str, int]] = field(default_factory=set)
    """Each module that it imports as it runs, with its number of leading dots."""
    names: set[str] = field(default_factory=set)
    """Every name and attribute in it."""
    words: set[str] = field(default_factory=set)
    """Its strings, which `getattr` may take for names."""


def reads_of(code: CodeType) -> Reads:
    found = Reads()
    for each in nested(code):
        found.names.update(each.co_names)
        found.words.update(constant for constant in each.co_consts if isinstance(constant, str))
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for number, (step, after) in enumerate(pairwise(steps)):
            if step.opname == "IMPORT_NAME":
                found.imports.add((step.argval, steps[number - 2].argval))
            elif step.opname in _GLOBAL_LOADS or (step.opname.startswith("LOAD") and step.opname.endswith("DEREF")):
                found.variables.add(step.argval)
                if after.opname not in ("LOAD_ATTR", "LOAD_METHOD") or after.argval not in _LOG_METHODS:
                    found.looked_into.add(step.argval)
    return found


def text_of(code: CodeType) -> str:
    """Its source, which is the same in every version of Python. Bytecode serves if its file no longer has that."""
    try:
        return _definitions(Path(code.co_filename).read_bytes())[code]
    except (OSError, SyntaxError, ValueError, KeyError):
        return bytecode_of(code)


@lru_cache(maxsize=64)
def _definitions(source: bytes) -> dict[CodeType, str]:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source)
        compiled = compile(tree, "", "exec", dont_inherit=True)
    nodes = {
        (node.name, min([node.lineno, *(part.lineno for part in node.decorator_list)])): node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    }
    places = ((code, (code.co_name, code.co_firstlineno)) for code in nested(compiled))
    return {code: ast.unparse(nodes[place]) for code, place in places if place in nodes}


def bytecode_of(code: CodeType) -> str:
    def spelt(constant: object) -> str:
        if isinstance(constant, CodeType):
            return bytecode_of(constant)
        return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)

    names = code.co_names, code.co_varnames, code.co_freevars
    return repr((code.co_code, code.co_exceptiontable, names, list(map(spelt, code.co_consts))))
