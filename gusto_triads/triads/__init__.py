"""Triad analysis: Part I of the paper, for any scheme."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
