"""Whether Firedrake and Gusto can be used, and importing Gusto without its side effects."""

import importlib.metadata
import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir
from functools import cache
from pathlib import Path

from gusto_triads.support.errors import InputError
from gusto_triads.support.stopping import reclaim_signals

GET_FIREDRAKE = "Run `make firedrake` in a checkout, or see https://www.firedrakeproject.org/install.html."
GET_GUSTO = "Install it by its own instructions: https://www.firedrakeproject.org/gusto/."
_WRONG_GUSTO = f"the installed `gusto` is the unrelated PyPI package of that name: `pip uninstall gusto`. {GET_GUSTO}"


def require_firedrake(user: str) -> None:
    if importlib.util.find_spec("firedrake") is None:
        also = f" Also, {_WRONG_GUSTO}" if _gusto_is_unrelated() else ""
        raise InputError(f"{user} needs Firedrake, which is not installed. {GET_FIREDRAKE}{also}")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # PETSc would take our command line for its own options, and complain of them at exit. SIGTERM is ours.
    arguments, sys.argv = sys.argv, ["gusto-triads", "-no_signal_handler"]
    try:
        importlib.import_module("firedrake")
    except Exception as error:
        raise InputError(f"Firedrake does not import ({type(error).__name__}: {error}). {GET_FIREDRAKE}") from error
    finally:
        sys.argv = arguments
    reclaim_signals()


def _gusto_folder() -> Path | None:
    spec = importlib.util.find_spec("gusto")
    return Path(spec.origin).parent if spec and spec.origin else None


def _gusto_is_unrelated() -> bool:
    folder = _gusto_folder()
    return folder is not None and not (folder / "timestepping").is_dir()


def require_gusto(user: str) -> None:
    if _gusto_folder() is None:
        raise InputError(f"{user} needs Gusto, which is not installed. {GET_GUSTO}")
    if _gusto_is_unrelated():
        raise InputError(_WRONG_GUSTO)


def import_gusto_quietly() -> None:
    """Importing Gusto makes `results/`, starts a log and takes over the exception hook."""
    if "gusto" in sys.modules:
        return
    hook, path, logger = sys.excepthook, sys.path[:], logging.getLogger("gusto")
    sys.path[:] = [str(Path(entry).absolute()) for entry in path]
    logger.disabled = True
    try:
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            importlib.import_module("gusto")
    except Exception as error:
        raise InputError(why_gusto_fails(error)) from error
    finally:
        sys.excepthook, sys.path[:], logger.disabled = hook, path, False
        for handler in logger.handlers[:]:
            logger.removeHandler(handler)
            handler.close()
        logger.setLevel(logging.ERROR)
        logging.captureWarnings(False)
    warnings.filterwarnings("ignore", "Discontinuous Lagrange element requested")  # Gusto's own, on squares


def why_gusto_fails(error: Exception) -> str:
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    if missing in ("netCDF4", "pandas", "qmat", "vtk"):
        return f"Gusto needs the package {missing}: `pip install {missing}`."
    version = importlib.metadata.version("firedrake")
    return (
        f"this Gusto does not fit the installed Firedrake {version} ({type(error).__name__}: {error}). "
        "Gusto's main branch goes with Firedrake 2026.4, and its future branch with 2026.10."
    )


@cache
def gusto_revision() -> str:
    """Gusto has no releases, so its commit stands for its version."""
    checkout = (_gusto_folder() or Path()).parent
    # Naming the repository keeps git from taking one that merely holds the install.
    command = ["git", f"--git-dir={checkout / '.git'}", "rev-parse", "--short=8", "HEAD"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown revision"
