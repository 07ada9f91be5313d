"""Running the examples in the README and docs/, with the named cases made small."""

import re
import runpy
import shlex
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from samples import ROOT, execute, on_ranks

from gusto_triads import Sphere
from gusto_triads.cases import global_flows, paper
from gusto_triads.cli.main import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
# .ci/run has the first, and tests/release the second and the image's steps, for want of a Docker engine.
_RUN_ELSEWHERE = "make test", "make demo", "docker "
_FULL_SIZE = paper.paper_settings


def small_settings(name, spectral):
    settings = _FULL_SIZE(name, spectral)
    return settings | {"cells": 16, "end_time": max(0.2, 2 * settings.get("sample_interval", 0))}


def small_global_settings(name):
    settings = global_flows.global_settings(name)
    return settings | {"sphere": Sphere(15), "end_time": 2 * settings["sample_interval"]}


class Example(NamedTuple):
    """A file to write, a snippet of Python, or one line of a shell."""

    language: str
    text: str

    @property
    def is_slow(self):
        return self.language == "sh" and bool(re.search(r"^python | reproduce | --model | --out ranked ", self.text))

    def run(self):
        if name := re.match(r"# (\w+\.(?:py|toml))\n", self.text):
            Path(name[1]).write_text(self.text, encoding="utf-8")
        elif self.language == "python":
            exec(compile(self.text, "the manual", "exec"), {})
        elif not self.text.startswith(_RUN_ELSEWHERE):
            program, *words = shlex.split(self.text)
            assert _PROGRAMS[program](words) == 0, self.text


def _script(words):
    """In this process the named cases are small. Scripts that choose their own sizes get another."""
    path = ROOT / words[0]
    if path.stem in ("equal_cost", "benchmark"):
        return execute(sys.executable, path, *words[1:]).returncode
    with mock.patch.object(sys, "argv", words):
        runpy.run_path(str(path), run_name="__main__")
    return 0


def _on_ranks(words):
    """Other processes have the named cases whole, so flags make them small."""
    _, count, _, *line = words
    return on_ranks(count, " ".join([*line, "--cells 12 --end-time 0.1"])).returncode


_PROGRAMS = {"gusto-triads": main, "python": _script, "mpiexec": _on_ranks}


def examples(page):
    """Printed output, mathematics, doctests and the one diff have their own tests."""
    found = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        if language == "sh":
            found += [Example(language, line) for line in text.splitlines() if line and not line.startswith("#")]
        elif language not in ("text", "math", "pycon", "diff"):
            found.append(Example(language, text))
    return found
