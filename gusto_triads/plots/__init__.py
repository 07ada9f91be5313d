"""Figures. Each plot is a function whose first argument is a Matplotlib axis."""

from gusto_triads.lazy import exports

__all__, __getattr__, __dir__ = exports(
    __name__,
    {
        "plots.errors": ["error_against_dt", "error_against_cost", "triadic_error"],
        "plots.runs": ["field", "space_time", "spectrum", "difference", "exchange"],
        "plots.waves": ["dispersion"],
        "plots.movie": ["animation"],
    },
)
