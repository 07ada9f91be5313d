"""Judge a timestepper by what it does to nonlinear shallow-water waves.

The public names are those below, and those that `gusto_triads.triads`, `gusto_triads.plots` and
`gusto_triads.plugin` list. They load on first use, which keeps the command quick to start.
"""

from gusto_triads.lazy import exports

__version__ = "0.1.0"

__all__, __getattr__, __dir__ = exports(
    __name__,
    {
        "api.run": ["run"],
        "api.sweep": ["sweep"],
        "api.compare": ["compare", "advise"],
        "api.imports": ["import_run", "import_arrays"],
        "api.export": ["export"],
        "api.report": ["report"],
        "api.reproduce": ["reproduce"],
        "api.doctor": ["doctor"],
        "api.dispersion": ["dispersion"],
        "api.ridge": ["ridge"],
        "cases.case": ["Case", "Wave", "Gaussian"],
        "cases.loading": ["load_case"],
        "errors": ["InputError", "NotConverged"],
        "schemes.scheme": ["scheme"],
        "schemes.runge_kutta": ["tableau"],
        "study.runfile": ["open_run"],
        "waves.physics": ["Physics"],
        "waves.eigenmodes": ["eigenvectors"],
    },
    subpackages=("triads", "plots", "plugin"),
)
