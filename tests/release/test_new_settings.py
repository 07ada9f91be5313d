"""A later release may add settings, each as one field with a default, and still use the released files."""

import os
import shutil
import sys
from pathlib import Path

from samples import DATA, ROOT, execute

ADDITIONS = {
    "waves/physics.py": ("    H: float = 2.0\n", "    beta: float = 0.0\n"),
    "cases/case.py": ("    dealias: bool = True\n", "    topography: str = 'flat'\n"),
    "cases/components.py": ("    ridge: bool = False\n", "    tilt: float = 0.0\n"),
    "diagnostics/snapshot.py": ("    fields: bool = False\n", "    precision: int = 8\n"),
    "study/settings.py": ("    dt: float | None\n", "    limiter: bool = False\n"),
    "schemes/quasi_newton.py": ('    tau_depth: Any = "alpha",\n', "    spinup_steps: int = 0,\n"),
}

USER = """
from dataclasses import replace
import pytest
import gusto_triads
from gusto_triads import Gaussian, InputError, Physics, compare, run, sweep
from samples import SMALL

assert "later" in gusto_triads.__file__
bump = replace(SMALL, gaussian=Gaussian(0.1, 2.0), hyperviscosity=1e-6)
spectral = {"engine": "spectral", "fields": True}

with pytest.raises(InputError, match="physics.beta was 0.0 and is now 1.0"):
    run(replace(bump, physics=Physics(beta=1.0)), "midpoint", 0.01, "old/stopped_spectral.nc", **spectral)
(estimate,) = run(bump, "midpoint", 0.01, "old/stopped_spectral.nc", dry_run=True, **spectral)
assert estimate["state"] == "50% done"
resumed = run(bump, "midpoint", 0.01, "old/stopped_spectral.nc", **spectral)
assert 0 < compare("old/spectral.nc", resumed)["spectral_error"] < 0.01

settings = run(bump, "rk4", 0.005, "old/spectral.nc", **spectral).settings
assert (settings["limiter"], settings["precision"], settings["case"]["topography"]) == (False, 8, "flat")
assert settings["case"]["physics"]["beta"] == settings["case"]["gaussian"]["tilt"] == 0

assert len(sweep(SMALL, ["siqn"], [0.05], reference_dt=0.005, fields=True, out="old/sweep").rows) == 1
with pytest.raises(InputError, match="subcycles was 1 and is now 2"):
    run(SMALL, "siqn,subcycles=2", 0.05, "old/sweep/runs/siqn_dt0.05.nc", fields=True)
assert compare("old/recorded.nc", "old/imported.nc")["status"] == "ok"
"""


def test_the_released_files_outlive_new_settings(refused):
    shutil.copytree(ROOT / "gusto_triads", "later/gusto_triads")
    shutil.copytree(DATA / "format_1", "old")
    for name, (line, addition) in ADDITIONS.items():
        path = Path("later/gusto_triads", name)
        source = path.read_text(encoding="utf-8")
        assert source.count(line) == 1, name
        path.write_text(source.replace(line, line + addition), encoding="utf-8")
    kept = {path: path.read_bytes() for path in Path("old").rglob("*.nc")}

    paths = os.pathsep.join([str(Path("later").resolve()), str(ROOT / "tests")])
    execute(sys.executable, "-c", USER, env=os.environ | {"PYTHONPATH": paths})
    assert all(path.read_bytes() == contents for path, contents in kept.items())

    # That run is now the later release's, and this one must not ignore what it does not know.
    refused("compare old/spectral.nc old/stopped_spectral.nc", "stopped_spectral.nc", "later release", "Upgrade")
