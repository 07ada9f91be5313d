"""The user's own modules that a module imports, and that those import."""

import ast
import importlib.util
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType


def with_their_imports(modules: Iterable[ModuleType], is_users: Callable[[str, str], bool]) -> list[ModuleType]:
    """Those that have files. An import within a function is left to whoever looks at that function."""
    found = {module.__name__: module for module in modules if vars(module).get("__file__")}
    waiting = list(found.values())
    while waiting:
        for name in _imported_by(waiting.pop()):
            file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
            if file and name not in found and name != "__main__" and is_users(name, file):
                found[name] = sys.modules[name]
                waiting.append(found[name])
    return list(found.values())


def _imported_by(module: ModuleType) -> Iterator[str]:
    """With the packages above each, and any name that may be a module within it."""
    with suppress(OSError, SyntaxError, ValueError):
        for spelt in _statements(Path(str(module.__file__)).read_bytes()):
            with suppress(ImportError):
                parts = importlib.util.resolve_name(spelt, module.__package__).split(".")
                yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


@lru_cache(maxsize=1024)
def _statements(source: bytes) -> list[str]:
    with warnings.catch_warnings(action="ignore"):
        waiting: list[ast.AST] = [ast.parse(source)]
    names = []
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += ["." * node.level + ".".join(filter(None, (node.module, alias.name))) for alias in node.names]
        elif not isinstance(node, ast.FunctionDef | ast.expr) and not _is_skipped_on_import(node):
            waiting += ast.iter_child_nodes(node)
    return names


def _is_skipped_on_import(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and any(word in ast.unparse(node.test) for word in ("__main__", "TYPE_CHECKING"))
