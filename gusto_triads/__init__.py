"""Judge a timestepper by what it does to nonlinear shallow-water waves.

The public names are those in `__all__`, here and in `gusto_triads.triads`, `gusto_triads.plots` and
`gusto_triads.plugin`. They load on first use, which keeps the command quick to start.
"""

from gusto_triads.lazy import exports

__version__ = "0.1.0"

__all__, __getattr__, __dir__ = exports(__name__, __file__)
