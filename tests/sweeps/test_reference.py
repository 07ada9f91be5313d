"""A sweep's reference: its choice, its refinement and its own error."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
from samples import ON_EARTH, SMALL, WINDY, slow_but

from gusto_triads import InputError, compare, run, sweep
from gusto_triads.runs.jobs import make_setup
from gusto_triads.scores.notes import NEAR_REFERENCE
from gusto_triads.scores.reference_error import ErrorEstimate, _is_below_order
from gusto_triads.sweeps.plan import make_plan
from gusto_triads.sweeps.reference import ReferenceChoice


def swept(schemes="midpoint", dts=0.025, case=WINDY, **options):
    return sweep(case, schemes, dts, **{"engine": "spectral", "jobs": 1, "out": "out"} | options)


def stamps(folder="out"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*") if path.name.startswith(("rk", "mid"))}


@pytest.mark.parametrize("engine", slow_but(["spectral", "embedded", "c-grid"], "spectral"))
def test_it_is_refined_until_its_error_is_a_hundredth_of_the_smallest(engine):
    table = swept(["midpoint", "rk3"], [0.005, 0.01], engine=engine, reference_dt="auto")
    truth = run(WINDY, "rk4", 0.00005, "truth.nc", engine=engine)
    true_error = compare(truth, "out/reference.nc")["spectral_error"]
    smallest = min(row["spectral_error"] for row in table.rows)
    for row in table.rows:
        assert true_error < row["reference_error"] < 0.01 * smallest and 0.0002 < row["reference_dt"] < 0.005
        assert row["spectral_error"] == pytest.approx(compare(truth, f"out/{row['file']}")["spectral_error"], rel=0.01)


@pytest.mark.parametrize("dts", [(4, 2, 1), (2.5, 2, 1), (8, 2, 1), (2, 1.25, 1)], ids=str)
@pytest.mark.parametrize("order", [0.4, 1, 4])
def test_three_trials_at_any_ratios_tell_their_order(dts, order):
    coarser, finer = (ErrorEstimate({}, (), a**order - b**order, a / b, 1) for a, b in pairwise(dts))
    assert [_is_below_order(bound, finer, coarser) for bound in (0.5, 2)] == [order < 0.5, order < 2]


def test_a_folder_keeps_its_reference_until_a_finer_one_is_asked_for():
    first = swept(reference_dt="auto").rows[0]["reference_dt"]
    before = stamps()
    assert swept().rows[0]["reference_dt"] == first and stamps() == before
    kept = swept("rk4", 0.0125).row("rk4", 0.0125)
    assert kept["reference_dt"] == first and NEAR_REFERENCE in kept["note"]
    refined = swept("rk4", 0.0125, reference_dt="auto").row("rk4", 0.0125)
    assert (
        refined["reference_dt"] < first and NEAR_REFERENCE not in refined["note"] and before.items() <= stamps().items()
    )


def test_refining_stops_at_round_off():
    (row,) = swept("etd-rk2", case=replace(SMALL, linear=True), reference_dt="auto", reference_scheme="etd-rk4").rows
    assert row["spectral_error"] < 1e-13 and row["reference_dt"] > 0.001


@pytest.mark.parametrize(
    "case, finest, is_refined",
    [
        (SMALL, 0.001, False),
        (SMALL, 0.0001, True),
        (replace(SMALL, end_time=200), 0.001, True),
        (replace(SMALL, length=0.005), 0.001, True),
        (ON_EARTH, 60, True),
    ],
    ids=["as the paper", "no finer", "too many steps", "unstable", "earth"],
)
def test_the_default_is_the_papers_only_where_that_suits(case, finest, is_refined):
    reference = make_plan(make_setup(case, "spectral"), "midpoint", [finest], ReferenceChoice(), Path()).reference
    assert bool(reference.refined) == is_refined
    assert is_refined or reference.tasks[0].job.dt == 0.0001


def test_a_reference_no_finer_than_a_member_gets_a_warning():
    with pytest.warns(UserWarning, match="reference.* 0.01.* 0.005"):
        swept(dts=0.005, reference_dt=0.01)
    with pytest.warns(UserWarning, match="reference.* 0.01.* 0.005"):
        compare("out/reference.nc", "out/runs/midpoint_dt0.005.nc")


def test_a_reference_is_shared_with_its_error():
    (first,) = swept(reference_dt=0.005, reference_scheme="etd-rk4").rows
    table = swept(reference="out/reference.nc", out="second")
    assert table.reference["settings"]["scheme"]["name"] == "etd-rk4" and 0 < first["reference_error"] < math.inf
    assert table.rows[0] | {"seconds": 0} == first | {"seconds": 0}
    with pytest.raises(InputError, match="reference.nc .*physics.f"):
        swept(case=SMALL, reference="out/reference.nc", out="third")
    with pytest.raises(InputError, match="`reference`.*`reference_dt`"):
        swept(reference="out/reference.nc", reference_dt=0.001, out="third")
    assert not Path("third").exists()


def test_shards_refine_it_as_one_sweep_does():
    whole = swept(dts=[0.005, 0.025], reference_dt="auto", out="whole")
    for shard in ("1/3", "3/3", "2/3"):
        assert not Path("out/errors.csv").exists()
        table = swept(dts=[0.005, 0.025], reference_dt="auto", shard=shard)
    assert [row | {"seconds": 0} for row in table.rows] == [row | {"seconds": 0} for row in whole.rows]
