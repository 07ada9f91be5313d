"""A sweep's reference: its choice, its refinement and its own error."""

import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pytest
from samples import ON_EARTH, SMALL, WINDY, slow_but

from gusto_triads import InputError, advise, compare, run, sweep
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


def test_it_is_refined_again_only_when_a_later_member_needs_that():
    first = swept().rows[0]["reference_dt"]
    before = stamps()
    assert swept().rows[0]["reference_dt"] == first and stamps() == before
    refined = swept("rk4", first).row("rk4", first)
    assert refined["reference_dt"] < first and NEAR_REFERENCE not in refined["note"]
    assert before.items() <= stamps().items()


def test_a_chosen_timestep_is_kept_while_it_is_the_finest():
    swept(reference_dt=0.005)
    assert swept("rk3", 0.01).row("rk3", 0.01)["reference_dt"] == 0.005
    truth = run(WINDY, "rk4", 0.0001, "truth.nc", engine="spectral")
    row = swept("rk4", 0.005).row("rk4", 0.005)
    assert row["spectral_error"] == pytest.approx(compare(truth, f"out/{row['file']}")["spectral_error"], rel=0.01)
    with pytest.raises(InputError, match="0.01 is no finer than the run at dt = 0.005"):
        swept(reference_dt=0.01, overwrite=True)


def test_a_chosen_timestep_is_refined_for_a_later_member_that_is_more_accurate():
    swept(reference_dt=0.005)
    truth = run(WINDY, "rk4", 0.0001, "truth.nc", engine="spectral")
    row = swept("etd-rk4", 0.01).row("etd-rk4", 0.01)
    assert row["spectral_error"] == pytest.approx(compare(truth, f"out/{row['file']}")["spectral_error"], rel=0.01)


def test_advice_holds_with_the_references_own_error():
    (row,) = swept("rk4", 0.00625, reference_dt=0.005).rows
    true_error = compare(run(WINDY, "rk4", 0.0001, "truth.nc", engine="spectral"), "out/" + row["file"])[
        "spectral_error"
    ]
    assert row["spectral_error"] < 0.9 * true_error and not advise("out", 0.99 * true_error)
    assert advise("out", 10 * true_error) == [row]


def test_refining_stops_at_round_off():
    (row,) = swept("etd-rk2", case=replace(SMALL, linear=True), reference_dt="auto", reference_scheme="etd-rk4").rows
    assert row["spectral_error"] < 1e-13 and row["reference_dt"] > 0.001


@pytest.mark.parametrize("case, dt", [(SMALL, 0.001), (SMALL, 0.0001), (ON_EARTH, 60)])
def test_by_default_it_is_refined_from_no_coarser_than_any_member(case, dt):
    reference = make_plan(make_setup(case, "spectral"), "midpoint", [dt], ReferenceChoice(), Path()).reference
    assert reference.refined and dt / 10 < reference.tasks[0].job.dt < reference.tasks[1].job.dt <= dt


def test_a_reference_that_is_no_finer_scores_nothing():
    fine, coarse = (run(WINDY, "rk4", dt, f"{dt}.nc", engine="spectral") for dt in (0.005, 0.01))
    for options in ({"reference_dt": 0.01}, {"reference_dt": 0.005}, {"reference": fine}):
        with pytest.raises(InputError, match="no finer than the run at dt = 0.005"):
            swept(dts=0.005, **options)
    assert not Path("out").exists()
    with pytest.raises(InputError, match="0.01, is coarser.* 0.005"):
        compare(coarse, fine)
    table = compare(fine, [fine, coarse], out="table")
    assert "reference no finer" in table.rows[0]["note"] and table.rows[1]["order"] is None
    assert [row["dt"] for row in advise("table", 1)] == [0.01]


@pytest.mark.parametrize(
    "other",
    [{"engine": "embedded"}, {"hyperviscosity": 1e-4}, {"dealias": False}, {"linear": True}, {"spectrum": "grid"}],
)
def test_another_discretisation_is_compared_only_on_request_with_no_order_or_advice(other):
    reference = run(WINDY, "rk4", 0.001, "other.nc", **{"engine": "spectral"} | other)
    with pytest.raises(InputError, match="more than its timestepping.*across_models"):
        swept(dts=[0.005, 0.01], reference=reference)
    assert not Path("out").exists()
    table = swept(dts=[0.005, 0.01], reference=reference, across_models=True)
    assert [(row["order"], "another model" in row["note"]) for row in table.rows] == [(None, True)] * 2
    assert len(table.findings) == 1 and "another model" in table.findings[0]
    with pytest.raises(InputError, match="no time errors"):
        advise("out", 100)
    with pytest.raises(InputError, match="across_models"):
        compare(reference, "out/runs/midpoint_dt0.01.nc")
    assert swept(dts=0.025, across_models=True).rows[:2] == table.rows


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


def test_it_is_exponential_for_as_long_as_the_members_steps_make_that_cheaper():
    case = replace(WINDY, cells=32, end_time=0.4, sample_interval=0.1)
    truth = run(case, "rk4", 0.0001, "truth.nc", engine="spectral")
    for dt, scheme in [(0.1, "etd-rk4"), (0.001, "rk4")]:
        rows = swept("trapezoidal", dt, case).rows
        reference = compare(truth, "out/reference.nc")
        assert reference["scheme"] == scheme
        assert reference["spectral_error"] < rows[0]["reference_error"] < 0.01 * rows[0]["spectral_error"]
    assert {row["dt"] for row in rows} == {0.1, 0.001}


@pytest.mark.parametrize("first", [None, "etd-rk4"])
def test_an_exponential_one_that_the_user_named_is_kept_for_finer_members(first):
    case = replace(WINDY, cells=32, end_time=0.2, sample_interval=0.1)
    for dt, named in [(0.1, first), (0.1, "etd-rk4"), (0.001, None)]:
        table = swept("trapezoidal", dt, case, reference_scheme=named)
        assert table.reference["settings"]["scheme"]["name"] == "etd-rk4"
    assert table.rows[0]["reference_dt"] < 0.001


@pytest.mark.parametrize("choice", [ReferenceChoice(scheme="rk4"), ReferenceChoice(0.001)])
def test_a_chosen_scheme_or_timestep_is_never_made_exponential(choice):
    plan = make_plan(
        make_setup(WINDY, "spectral", cells=32, sample_interval=0.1), "midpoint", [0.1], choice, Path("out")
    )
    assert {task.job.scheme.name for task in plan.reference.tasks} == {"rk4"}
