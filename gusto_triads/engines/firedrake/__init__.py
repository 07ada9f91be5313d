"""The finite-element discretisation in UFL. Every module imports Firedrake."""
