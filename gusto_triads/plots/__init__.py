"""Figures. Each plot is a function whose first argument is a Matplotlib axis."""

from gusto_triads.lazy import exports

__all__, __getattr__, __dir__ = exports(__name__, __file__)
