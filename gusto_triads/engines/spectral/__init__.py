"""The pseudospectral discretisation."""
