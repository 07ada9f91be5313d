"""Finite elements on the periodic lattice, in plain NumPy. Engines, diagnostics and triads share them."""
