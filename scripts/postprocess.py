"""An example of working with a sweep's files. It needs neither Firedrake nor Gusto.

    python scripts/postprocess.py demo

For each finished run it prints how the error splits between the slow and fast modes, and the wave
that holds the most of it. It also draws the reference's three most energetic waves.
"""

import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure

from gusto_triads import open_run, plots


def largest(sizes, count):
    """The (k, l, mode) of the largest entries. A wave's conjugate is the same wave, so is left out."""
    table = sizes.to_series().sort_values(ascending=False)
    waves = [(k, l, mode) for mode, l, k in table.index if (mode, k, l) >= (0, 0, 0)]
    return waves[:count]


folder = Path(sys.argv[1])
reference = open_run(folder / "reference.nc").sigma

with (folder / "errors.csv").open(encoding="utf-8") as table:
    for row in csv.DictReader(table):
        if row["status"] == "ok":
            error = abs(open_run(folder / row["file"]).sigma - reference).isel(time=slice(1, None)).mean("time")
            total, slow = float(error.sum()), float(error.sel(mode=0).sum())
            print(
                f"{row['scheme']} at dt = {row['dt']}: total {total:.6e}, slow {slow:.2e}, fast {total - slow:.2e}, "
                f"most at (k, l, mode) = {largest(error, 1)[0]}"
            )

figure = Figure(layout="constrained")
plots.exchange(figure.subplots(), folder / "reference.nc", largest(abs(reference).max("time"), 3))
figure.savefig(folder / "exchange.png")
print(f"figure: {folder / 'exchange.png'}")
