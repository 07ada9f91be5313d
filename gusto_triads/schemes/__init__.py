"""Timestepping schemes, each written once against a model's operators."""
