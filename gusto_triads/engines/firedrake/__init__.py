"""The finite-element discretisation in UFL. Every module but `engine` imports Firedrake."""
