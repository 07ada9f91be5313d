"""Gusto's BDM2-P1DG discretisation, by compiled kernels and FFTs."""
