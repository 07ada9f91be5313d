"""Gusto's own equations and timesteppers. Every module but `engine` imports Gusto."""
