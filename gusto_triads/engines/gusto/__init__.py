"""Gusto's own equations and timesteppers. Importing these modules imports Gusto."""
