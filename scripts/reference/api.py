"""The API's page, from the public docstrings."""

import ast
import importlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import griffe

from gusto_triads.cases.components import Component
from gusto_triads.cli.declarations import Definition, definition

from .markdown import anchor, page, paragraphs, prose, table

PACKAGES = ("gusto_triads", "gusto_triads.triads", "gusto_triads.plots", "gusto_triads.plugin")
_COMPONENTS = ("DoubleVortex", "Flow", "Noise", "Gaussian", "Wave", "Galewsky", "RossbyHaurwitz")
_INTERNAL_METHODS = {f"{kind}.{name}" for kind in _COMPONENTS for name in vars(Component)}
_INTERNAL_METHODS |= {"Case.domain", "Flow.on_domain", "RossbyHaurwitz.mean_geopotential", "Phi.setup"}
_LONGEST_DEFAULT = 60


class Public(NamedTuple):
    name: str
    module: str
    node: Definition


def definitions(package: str) -> Iterator[Public]:
    """Each public function, class and method, read from the source so that the plugin needs no Firedrake."""
    prefix = "".join(f"{part}." for part in package.split(".")[1:])
    public = importlib.import_module(package).__all__
    for name in sorted((name for name in public if f"{package}.{name}" not in PACKAGES), key=str.swapcase):
        home, node = definition(package, name)
        yield Public(prefix + name, home, node)
        for method in node.body if isinstance(node, ast.ClassDef) else ():
            is_public = isinstance(method, ast.FunctionDef) and not method.name.startswith("_")
            if is_public and f"{name}.{method.name}" not in _INTERNAL_METHODS:
                yield Public(f"{prefix}{name}.{method.name}", home, method)


def is_decorated(node: Definition, word: str) -> bool:
    return any(word in ast.unparse(decorator) for decorator in node.decorator_list)


def parameters(node: Definition) -> list[str]:
    """As a call's signature has them, with their defaults and without their types."""
    if isinstance(node, ast.FunctionDef):
        given = ast.parse(ast.unparse(node)).body[0].args
        for argument in ast.walk(given):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        listed = re.split(r", (?![^(]*\))", ast.unparse(given))
        return [each for each in listed if each not in ("", "self", "cls")]
    for part in node.body:
        if isinstance(part, ast.FunctionDef) and part.name == "__init__":
            return parameters(part)
    fields = [part for part in node.body if isinstance(part, ast.AnnAssign) and is_decorated(node, "dataclass")]
    public = [_field(part) for part in fields if not ast.unparse(part.target).startswith("_")]
    return ["*", *public] if is_decorated(node, "kw_only=True") else public


def _field(part: ast.AnnAssign) -> str:
    name = ast.unparse(part.target)
    if not isinstance(part.value, ast.Call) or ast.unparse(part.value.func) != "field":
        return name + (f"={ast.unparse(part.value)}" if part.value else "")
    options = {option.arg: ast.unparse(option.value) for option in part.value.keywords}
    default = f"{options['default_factory']}()" if "default_factory" in options else options.get("default")
    return name + (f"={default}" if default else "")


def _with_its_value(parameter: str, module: str) -> str:
    """A reader cannot look up a default that is one of our constants."""
    name, _, default = parameter.partition("=")
    if not re.fullmatch("[A-Z_]+", default):
        return parameter
    value = repr(getattr(importlib.import_module(module), default))
    return f"{name}={value if len(value) <= _LONGEST_DEFAULT else '...'}"


def _docstring(node: Definition) -> Iterator[str]:
    text = (ast.get_docstring(node) or "").replace("\nExample:\n", "\nExamples:\n")
    options = {"warnings": False, "returns_multiple_items": False, "returns_named_value": False}
    for section in griffe.Docstring(text).parse("google", returns_type_in_property_summary=False, **options):
        kind = section.kind.value
        if kind == "text":
            yield paragraphs(section.value)
        elif kind in ("parameters", "attributes"):
            yield "\n".join(f"- `{each.name}`: {prose(each.description)}" for each in section.value)
        elif kind == "returns":
            (result,) = section.value
            whole = f"{result.annotation}: {result.description}" if result.annotation else result.description
            yield f"**Returns:** {prose(whole)}"
        elif kind == "examples":
            yield from (f"```pycon\n{example}\n```" for _, example in section.value)
        else:
            raise ValueError(f"the docstring of {node.name} has a section that the reference cannot show: {kind}")


def _heading(name: str, node: Definition) -> str:
    """`run` and `Run` would otherwise share an anchor."""
    return f"class {name}" if isinstance(node, ast.ClassDef) else name


def api_page() -> str:
    index = []
    blocks = []
    for package in PACKAGES:
        blocks.append(f"## {package}")
        links = []
        for name, module, node in definitions(package):
            listed = ", ".join(_with_its_value(parameter, module) for parameter in parameters(node))
            call = name if is_decorated(node, "property") else f"{name}({listed})"
            if name.count(".") == package.count("."):
                links.append(f"[{node.name}](#{anchor(_heading(name, node))})")
                blocks.append(f"### {_heading(name, node)}")
            blocks += [f"**`{call}`**", *_docstring(node)]
        index.append((f"`{package}`", ", ".join(links)))
    promise = "These names keep working in later releases, and all else may change."
    return page("The Python API", promise, table(["Package", "Names"], index), *blocks)
