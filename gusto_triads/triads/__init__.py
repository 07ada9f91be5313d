"""Triad analysis: Part I of the paper, for any scheme."""

from gusto_triads.lazy import exports

__all__, __getattr__, __dir__ = exports(__name__, __file__)
