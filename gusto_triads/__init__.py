"""Judge a timestepper by what it does to nonlinear shallow-water waves.

The public names are those in `__all__`, here and in `gusto_triads.triads`, `gusto_triads.plots` and
`gusto_triads.plugin`. They load on first use, which keeps the command quick to start.
"""

import os

import lazy_loader

# HDF5's own locks fail on file systems that have none. Our files are whole before they take their names.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
