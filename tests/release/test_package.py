"""The package as it is installed and imported."""

import importlib.util
import json
import os
import shutil
import sys
from collections import Counter
from pathlib import Path

import pytest
from samples import PROGRAM, ROOT, TINY, execute, slow_but


def test_importing_loads_nothing_heavy_and_writes_nothing():
    code = "import sys, gusto_triads.plugin, gusto_triads.cli.main, gusto_triads.cli.parser as parser"
    code += "; parser.build_parser(); print(*sys.modules)"
    assert not {"firedrake", "gusto", "mpi4py", "numpy", "numba"} & set(
        execute(sys.executable, "-c", code).stdout.split()
    )
    assert not list(Path().iterdir())


def test_doctor_recognises_the_unrelated_gusto():
    Path("gusto").mkdir()
    Path("gusto/__init__.py").touch()
    rows = {row["name"]: row for row in json.loads(execute(*PROGRAM, "doctor", "--json").stdout)}
    assert rows["embedded"]["works"] and rows["spectral"]["works"]
    assert not rows["gusto"]["works"] and "unrelated PyPI package" in rows["gusto"]["detail"]


@pytest.mark.skipif(importlib.util.find_spec("firedrake") is not None, reason="Firedrake is installed")
def test_a_missing_engine_says_how_to_get_it(refused):
    refused(f"sweep {TINY} --engine gusto", "make firedrake")


@pytest.mark.parametrize("source", slow_but(["wheel", "git"], "wheel"))
def test_an_install_outside_the_checkout_runs_a_sweep(source, here):
    checkout, site = (here / "checkout").resolve(), (here / "site").resolve()
    shutil.copytree(ROOT / "gusto_triads", checkout / "gusto_triads", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, checkout)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        execute(*pip, "wheel", "--no-deps", "--wheel-dir", "wheels", checkout)
        (target,) = Path("wheels").iterdir()
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m test"):
            execute("git", "-C", checkout, *words.split())
        target = f"git+{checkout.as_uri()}"
    execute(*pip, "install", "--no-deps", "--no-compile", "--target", site, target)
    shutil.rmtree(checkout)

    # Files where the caches would go make the install and the home folder unwritable, even to root.
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    Path("home").touch()
    Path("tmp").mkdir()
    places = {"PYTHONPATH": site, "HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "tmp"}
    environment = os.environ | {name: str(Path(place).resolve()) for name, place in places.items()}
    engine = {"wheel": "spectral", "git": "embedded"}[source]
    line = f"sweep {TINY} --engine {engine} --schemes rk4 --dts 0.005 --reference-dt 0.001 --jobs 1 --out out"
    for words in (line.split(), ["report", "out"]):
        execute(site / "bin/gusto-triads", *words, env=environment)
    assert "rk4,0.005,ok" in Path("out/errors.csv").read_text() and list(Path("tmp").rglob("*.nbi"))


@pytest.mark.slow
def test_the_demo_installs_and_runs_in_a_fresh_clone():
    execute("git", "clone", "--quiet", ROOT, "clone")
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "MAKEFLAGS")}
    execute("make", "-C", "clone", "demo", f"PYTHON={sys.executable}", env=environment)
    assert Path("clone/demo/report.html").exists() and Path("clone/.venv/bin/gusto-triads").exists()


def test_no_folder_outgrows_its_job():
    folders = Counter(path.parent for path in (ROOT / "gusto_triads").rglob("*.py"))
    assert max(folders.values()) <= 20 and folders[ROOT / "gusto_triads"] <= 4
