"""Measure the figures of docs/reference/benchmarks.md, on an otherwise idle machine.

With no part named, it runs all that this install can. With --write, their rows replace those in that page.
"""

import argparse
import os
import re
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import commands
import floor
import ranks
import steps

from gusto_triads import InputError

PAGE = Path(__file__).parents[2] / "docs/reference/benchmarks.md"
HEADING = "| Part | Measure | Result |\n|---|---|---|\n"
PARTS = {**steps.PARTS, "floor": floor.floors, **commands.PARTS, **ranks.PARTS}


def rewritten(page: str, part: str, lines: list[str]) -> str:
    """The page, with these lines in place of a part's own."""
    before, table = page.split(HEADING)
    parts = {match[1]: match[0] for match in re.finditer(r"^\| `([\w-]+)` \|.*(?:\n\| \|.*)*", table, re.M)}
    parts[part] = "\n".join(lines)
    return before + HEADING + "\n".join(parts[name] for name in PARTS if name in parts) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--write", action="store_true", help="put the rows in docs/reference/benchmarks.md")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another release, for the part `release`")
    given = parser.parse_args()
    if set(given.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    parts = PARTS | {"release": partial(commands.release, given.against)}
    for part in given.parts or parts:
        lines: list[str] = []
        try:
            for measure, result in parts[part]():
                lines.append(f"|{'' if lines else f' `{part}`'} | {measure} | {result} |")
                print(lines[-1], flush=True)
        except InputError as error:
            print(f"{part} is left out: {error}")
            continue
        if given.write:
            PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8"), part, lines), encoding="utf-8")


if __name__ == "__main__":
    main()
