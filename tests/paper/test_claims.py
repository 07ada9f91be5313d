"""The verdicts on the paper's claims about runs."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest
from samples import ROOT

from gusto_triads import Results
from gusto_triads.paper.claims import SweepJudge, _lfric_rankings, _stability
from gusto_triads.paper.evidence import ELEMENTS, LFRIC, SPECTRAL, Evidence, Sweep


def evidence_of(errors, kind=ELEMENTS, case="triad-2a"):
    """From each scheme's spectral and amplitude errors at Δt = 0.05."""
    rows = [
        {"scheme": scheme, "dt": 0.05, "spectral_error": spectral, "amplitude_error": amplitude, "note": "saturated"}
        for scheme, (spectral, amplitude) in errors.items()
    ]
    rows = [row | {"engine": "embedded"} for row in rows]
    return Evidence({(kind, case): Sweep(Results(rows), Path())}, None, None, None, None, {}, {})


@pytest.mark.parametrize(
    "siqn, verdicts",
    [
        ((0.1, 0.1), ("agrees", "agrees")),
        ((0.3, 0.1), ("differs", "agrees")),
        ((0.1, 0.3), ("agrees", "differs")),
        ((None, None), ("differs", "differs")),
    ],
)
def test_a_comparison_has_a_verdict_by_each_error(siqn, verdicts):
    evidence = evidence_of({"siqn": siqn, "midpoint": (0.2, 0.2), "rk4": (None, None)})
    judges = [SweepJudge(evidence, ELEMENTS, "triad-2a", name) for name in ("spectral_error", "amplitude_error")]
    for claims in (
        [judge.beats("siqn", ["midpoint", "rk4"], [0.05]) for judge in judges],
        [judge.ratio("It is far better", "midpoint", "siqn", [0.05], 1.5, 3) for judge in judges],
    ):
        assert tuple(claim["verdict"] for claim in claims) == verdicts


def test_the_claims_of_stability_follow_the_full_size_runs():
    """docs/tables/errors.csv has those runs, and the paper says where each scheme stops."""
    sweeps, kinds = {}, {"spectral": SPECTRAL, "embedded": ELEMENTS, "c-grid": LFRIC}
    with (ROOT / "docs/tables/errors.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            key = (kinds[row["engine"]], row["case"])
            numbers = {"dt": float(row["dt"]), "spectral_error": float(row["spectral_error"] or "inf")}
            sweeps.setdefault(key, Sweep(Results([]), Path())).results.rows.append(row | numbers)
    evidence = replace(evidence_of({}), sweeps=sweeps)
    assert [claim["verdict"] for claim in _stability(evidence)] == ["agrees"] * 18

    sweeps[SPECTRAL, "triad-2b"].results.row("ab3", 0.005)["spectral_error"] = 0.1
    (differing,) = [claim for claim in _stability(evidence) if claim["verdict"] == "differs"]
    assert (differing["topic"], differing["measured"]) == ("triad-2b, pseudospectral", "0.005")


@pytest.mark.parametrize("floor, upturn", [(1e-5, "agrees"), (0, "differs")])
def test_rk4s_upturn_in_lfric_needs_the_floor_of_its_mass_solves(floor, upturn):
    dts = [5e-4, 1e-3, 2.5e-3, 5e-3, 1e-2]
    at_largest = {"siqn-lfric": (0.1, 2), "ssprk3": (0.08, 3), "rk4": (0.008, 4)}
    rows = [
        {"scheme": scheme, "dt": dt, "engine": "c-grid", "spectral_error": floor + error * (dt / 1e-2) ** order}
        for scheme, (error, order) in at_largest.items()
        for dt in dts
    ]
    evidence = replace(evidence_of({}), sweeps={(LFRIC, "gaussian"): Sweep(Results(rows), Path())})
    judge = SweepJudge(evidence, LFRIC, "gaussian", "spectral_error")
    verdicts = [claim["verdict"] for claim in _lfric_rankings(judge)]
    assert verdicts == ["agrees", "agrees", "agrees", upturn, "agrees"]
