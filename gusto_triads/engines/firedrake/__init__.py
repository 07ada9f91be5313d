"""The finite-element discretisation in UFL. Importing these modules imports Firedrake."""
