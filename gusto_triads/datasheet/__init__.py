"""A stepper's datasheet: its orders, faults and linear waves, from a few short runs."""
