"""The command's page, from its help."""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator

from gusto_triads.cli.parser import build_parser

from .markdown import anchor, page, prose, table


def _table(arguments: Iterable[tuple[str, str]]) -> str:
    return table(["Argument", "Meaning"], ((f"`{usage}`", text) for usage, text in arguments))


def _commands(parser: argparse.ArgumentParser, words: str = "") -> Iterator[tuple[str, argparse.ArgumentParser]]:
    for name, command in parser.commands.items():
        if command.commands:
            yield from _commands(command, f"{words}{name} ")
        else:
            yield words + name, command


def _usage(action: argparse.Action) -> str:
    """Not argparse's own, which changes with the version of Python."""
    names = [action.metavar] if isinstance(action.metavar, str) else list(action.metavar or ())
    if isinstance(action.nargs, int) and len(names) == 1:
        names *= action.nargs
    values = " ".join(names) + "…" * (action.nargs == "+")
    if action.nargs == "?":
        values = f"[{values}]"
    return f"{', '.join(action.option_strings)} {values}".strip()


def _arguments(command: argparse.ArgumentParser) -> dict[tuple[str, str], bool]:
    """Each one's usage and meaning, and whether the usage line shows it."""
    actions = [action for action in command._actions if action.dest != "help"]
    actions.sort(key=lambda action: (bool(action.option_strings), not action.required))
    meanings = (prose(str(action.help) % {}) for action in actions)
    pairs = zip(actions, meanings, strict=True)
    return {(_usage(action), meaning): action.required or not action.option_strings for action, meaning in pairs}


def command_page() -> str:
    commands = dict(_commands(build_parser()))
    arguments = {name: _arguments(command) for name, command in commands.items()}
    uses = Counter(argument for each in arguments.values() for argument in each)
    common = [argument for argument, count in uses.items() if count > 1]
    # One flag may mean different things to different commands, and then each gives its own.
    common = [argument for argument in common if [usage for usage, _ in common].count(argument[0]) == 1]
    blocks = [
        "`gusto-triads COMMAND` calls [the Python function](api.md) of that name, and each flag is its keyword.",
        " · ".join(f"[{name}](#{anchor(name)})" for name in commands),
    ]
    for name, command in commands.items():
        line = " ".join(["gusto-triads", name, *(usage for (usage, _), shown in arguments[name].items() if shown)])
        blocks += [f"## {name}", f"`{line}`", str(command.description)]
        if own := [argument for argument in arguments[name] if argument not in common]:
            blocks.append(_table(own))
        if shared := [f"`{usage}`" for usage, text in arguments[name] if (usage, text) in common]:
            blocks.append(f"[Common arguments](#common-arguments): {', '.join(shared)}.")
    blocks += ["## Common arguments", _table(sorted(common))]
    return page("The command", *blocks)
