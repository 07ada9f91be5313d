"""A public function's parameters, read from its source.

Its signature and its docstring are the one declaration of each option. To import it would take ten times as long as
`--help` does.
"""

import ast
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

Definition = ast.FunctionDef | ast.ClassDef

_ROOT = Path(__file__).parents[2]
_ENTRY = re.compile(r"^    (\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)  # under "Args:"


class Parameter(NamedTuple):
    name: str
    types: list[str]
    """The words of its annotation, such as `Sequence` and `float`."""
    default: ast.expr | None
    is_keyword_only: bool
    meaning: str


@cache
def _statements(module: str) -> list[ast.stmt]:
    place = _ROOT.joinpath(*module.split("."))
    return ast.parse((place / "__init__.pyi" if place.is_dir() else place.with_suffix(".py")).read_bytes()).body


def definition(module: str, name: str) -> tuple[str, Definition]:
    """Of a name that a module holds or imports, with the module that defines it."""
    for statement in reversed(_statements(module)):  # overloads come before the definition
        if isinstance(statement, Definition) and statement.name == name:
            return module, statement
        if isinstance(statement, ast.ImportFrom) and name in [alias.name for alias in statement.names]:
            return definition(f"{module}.{statement.module}" if statement.level else str(statement.module), name)
    raise LookupError(f"{module} has no {name}")


def parameters(node: Definition) -> list[Parameter]:
    """A function's arguments, or a dataclass's fields."""
    meanings = {name: " ".join(text.split()) for name, text in _ENTRY.findall(ast.get_docstring(node) or "")}

    def described(name: str, annotation: ast.expr | None, default: ast.expr | None, is_keyword: bool) -> Parameter:
        types = re.findall(r"\w+", ast.unparse(annotation)) if annotation else []
        return Parameter(name, types, default, is_keyword, meanings.get(name, ""))

    if isinstance(node, ast.ClassDef):
        fields = [field for field in node.body if isinstance(field, ast.AnnAssign)]
        return [described(ast.unparse(field.target), field.annotation, field.value, True) for field in fields]
    given = node.args
    defaults = [*[None] * (len(given.args) - len(given.defaults)), *given.defaults, *given.kw_defaults]
    pairs = zip([*given.args, *given.kwonlyargs], defaults, strict=True)
    return [described(each.arg, each.annotation, default, each in given.kwonlyargs) for each, default in pairs]
