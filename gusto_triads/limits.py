"""The largest run that can be made or imported."""

MOST_CELLS = 2048
MOST_SAMPLES = 10**6
MOST_STEPS = 10**9
