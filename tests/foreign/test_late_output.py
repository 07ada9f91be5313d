"""Another model's output that lacks its first record, or is not fully labelled."""

from pathlib import Path

import program_model
import pytest
import xarray

from gusto_triads import Case, InputError, Physics, Wave, advise, compare, import_run

# Moving it along the diagonal leaves the slow wave alone, and changes the fast one just as time does.
WAVES = [Wave(2, 0, "+", 2), Wave(-2, 2, "slow", 2)]
CASE = Case(
    waves=WAVES, physics=Physics(1e-4, 9.81, 1000), length=8e6, cells=16, end_time=172800, sample_interval=43200
)


@pytest.fixture
def output():
    return {dt: xarray.load_dataset(program_model.model(CASE, "rk3", dt, Path(str(dt)))) for dt in (300, 900)}


def imported(data, name, **options):
    return import_run(data, "grid", f"{name}.nc", case=CASE, scheme="rk3", **options)


def without_its_start(data, name, **options):
    return imported(data.isel(time=slice(1, None)), name, **options)


def test_a_travelling_wave_is_not_taken_for_a_shifted_origin(output):
    fine = imported(output[300], "fine")
    whole = compare(fine, imported(output[900], "whole"))
    late = compare(fine, without_its_start(output[900], "late"))
    assert late["spectral_error"] == pytest.approx(whole["spectral_error"], rel=1e-12)

    relabelled = output[900].isel(time=slice(1, None)).assign_coords(time=output[900].time.values[:-1])
    with pytest.raises(InputError, match="first record.*missing"):
        imported(relabelled, "relabelled")


def test_a_shift_that_moves_the_slow_wave_is_still_refused(output):
    moved = output[900].roll(x=2, x_edge=2).assign_coords(time=output[900].time + CASE.sample_interval)
    with pytest.raises(InputError, match="no record at t = 0.*differs"):
        imported(moved, "moved")


def test_a_reference_without_its_start_says_why_it_has_no_skill(output):
    fine = without_its_start(output[300], "fine", dt=300)
    table = compare(fine, [imported(output[900], "coarse", dt=900, seconds=1)], out="study")
    assert table.rows[0]["skill"] is None and table.rows[0]["note"] == "reference lacks t = 0"
    assert "t = 0" in table.findings[0]
    with pytest.raises(InputError, match="t = 0"):
        advise("study", skill=0.5)


def test_runs_with_one_label_and_no_timestep_are_named_by_their_files(output):
    runs = [imported(output[900], name) for name in ("a", "b")]
    with pytest.warns(UserWarning, match=r"a\.nc.*b\.nc.*timestep"):
        table = compare(imported(output[300], "fine"), runs, out="study")
    for text in (table.findings[0], table.to_latex()):
        assert "rk3 (../a.nc)" in text and "rk3 (../b.nc)" in text
    assert [row["scheme"] for row in table.rows] == ["rk3", "rk3"]


def test_times_in_hours_are_told_by_the_reference(output):
    in_hours = imported(output[900].assign_coords(time=output[900].time / 3600), "hours")
    with pytest.raises(InputError, match='units={"time": "hours"}'):
        compare(imported(output[300], "fine"), in_hours)


def test_a_clock_that_starts_late_is_read_by_the_case(output):
    for start in (CASE.sample_interval, 1e7):
        late = output[900].assign_coords(time=output[900].time + start)
        assert list(imported(late, start).times) == list(output[900].time)
        with pytest.raises(InputError, match=f"start_time={start:.0f}"):
            import_run(late, "grid", "alone.nc", **vars(CASE.physics))
    with pytest.raises(InputError, match="first sample differs"):
        imported(late.isel(time=slice(2, None)), "cut")


def test_swapped_winds_are_refused_without_a_record_at_0_too(output):
    fine, late = imported(output[300], "fine"), output[900].isel(time=slice(1, None))
    swapped = late.assign(u=late.u.copy(data=late.v), v=late.v.copy(data=late.u))
    with pytest.raises(InputError, match="no record at t = 0.*differs"):
        imported(swapped, "swapped")
    unchecked = import_run(swapped, "grid", "unchecked.nc", start_time=0, **vars(CASE.physics))
    for pair in ((fine, unchecked), (unchecked, fine)):
        with pytest.raises(InputError, match="t = 43200.*differs"):
            compare(*pair)
