"""How well does the triadic error predict which of two schemes does better?

    python scripts/rank_schemes.py SWEEP_DIR…

It takes every pair of schemes that finished at one Δt in sweeps of the paper's cases, and counts
the pairs that each predictor puts in the measured order, in the wrong order, or cannot tell apart.
"""

import math
import sys
from collections import Counter
from itertools import combinations

from gusto_triads import load_case, open_sweep, triads

PREDICTORS = {
    "linear dispersion error": ("linear_error", 0.1, []),
    "triadic, cut-off 0.1": ("triadic_error", 0.1, []),
    "triadic, cut-off 5": ("triadic_error", 5, []),
    "triadic, cut-off 5, weighted": ("triadic_error", 5, ["coefficient", "amplitude"]),
}


def order(a: float, b: float) -> int:
    """0 for values within 1% of each other, or both at round-off."""
    return 0 if math.isclose(a, b, rel_tol=0.01, abs_tol=1e-13) else 1 if a > b else -1


counts: dict[str, Counter[str]] = {name: Counter() for name in PREDICTORS}
for sweep in map(open_sweep, sys.argv[1:]):
    settings = sweep.reference["settings"]
    case = load_case(settings["case"]["name"], settings["engine"], cells=min(32, settings["case"]["cells"]))
    measured = {(row["scheme"], row["dt"]): row["spectral_error"] for row in sweep.rows if row["status"] == "ok"}
    pairs = [(a, b) for a, b in combinations(measured, 2) if a[1] == b[1] and order(measured[a], measured[b])]
    for name, (column, cutoff, weights) in PREDICTORS.items():
        schemes, dts = zip(*measured, strict=True)
        rows = triads.error(dict.fromkeys(schemes), dts, cutoff=cutoff, weights=weights, case=case).rows
        predicted = {(row["scheme"], row["dt"]): row[column] for row in rows}
        for a, b in pairs:
            agreement = order(predicted[a], predicted[b]) * order(measured[a], measured[b])
            counts[name][{1: "right", -1: "wrong", 0: "tied"}[agreement]] += 1

for name, count in counts.items():
    print(f"{name}: {count['right']} right, {count['wrong']} wrong, {count['tied']} tied")
