"""Measuring what any stepper does to a triad, from a few of its steps."""
