"""The most that a user may ask for. Each is far above any real use, and docs/sweeps.md lists them."""

MOST_CELLS = 2048
MOST_SAMPLES = 10**6
MOST_STEPS = 10**9
MOST_WAVES = 20_000
MOST_MASS_SWEEPS = 100  # by then they are exact
MOST_PASSES = 10_000
"""Of a step's loops together, such as SIQN's outer × inner × subcycles."""
MOST_POINTS = 10_000
"""Of a phase average."""
MOST_STAGES = 500
MOST_GUSTO_STAGES = 50
"""Or nodes, or levels, of a Gusto class, each of which is compiled."""
MOST_IN_A_RANGE = 1000
MOST_COMBINATIONS = 1000
MOST_MEMBERS = 100_000
"""Of a sweep or a probe."""
MOST_TRIAD_CELLS = 192
MOST_DISPERSION_CELLS = 512
MOST_DOMINANT_TRIADS = 60_000_000
MOST_REDUCED_WAVES = 500
MOST_FORECAST_TRIADS = 500
MOST_THREADS = 1024
MOST_FRAMES = 10_000
MOST_NESTING = 50
"""Of a settings file."""
MOST_OF_ANYTHING = 10**9
"""Any other whole number."""
