"""Runs and sweeps: time, sampling, checkpoints and files."""
