"""Runs against a reference: measures, notes, findings, advice and tables."""
