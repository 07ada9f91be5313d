"""The Dockerfile's steps, in a virtual environment laid over this Firedrake install."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from samples import ROOT, execute


@pytest.mark.slow
@pytest.mark.firedrake
def test_the_images_steps_install_run_the_demo_and_look_for_a_mounted_gusto():
    for name in [line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")]:
        Path("copy").mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, Path("copy", name))
    execute(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "image")
    script, here = Path("copy/scripts/container.sh").resolve(), Path.cwd()
    mounts = {
        "PATH": f"{here}/image/bin:{os.environ['PATH']}",
        "OUT": f"{here}/out",
        "GUSTO": f"{here}/mounted",
        "PYTHONPATH": "",
    }

    def container(*words, status=0):
        return execute(script, *words, status=status, env=os.environ | mounts)

    container("install")
    added = {path.name for path in Path("image/lib").glob("*/site-packages/*")}
    assert "gusto_triads" in added and not added & {"numpy", "h5py", "mpi4py", "petsc4py", "gusto"}

    assert "mount a folder" in container("demo", status=2).stderr
    Path("out").mkdir()
    assert "demo/errors.png" in container("demo", "--cells", 16, "--end-time", 0.1, "--jobs", 1).stdout
    assert Path("out/demo/errors.png").exists() and Path("out/demo/report.html").exists()

    # A stand-in for a Gusto that was written for another Firedrake.
    Path("mounted/gusto/timestepping").mkdir(parents=True)
    Path("mounted/gusto/__init__.py").write_text("from firedrake import a_name_of_another_release")
    rows = {row["name"]: row for row in json.loads(container("gusto-triads", "doctor", "--json").stdout)}
    assert rows["firedrake"]["works"] and "does not fit the installed Firedrake" in rows["gusto"]["detail"]
