"""Records that no timestepper could have made are refused, and any that one did make are not."""

from dataclasses import replace

import numpy as np
import pytest
from samples import PAPER, SMALL

from gusto_triads import InputError, import_run, open_run, run

CASE = replace(SMALL, end_time=0.4)


def fields_of(scheme, dt):
    result = run(CASE, scheme, dt, "ours.nc", engine="spectral", fields=True)
    return result, open_run(result)[["u", "v", "D"]].drop_encoding().drop_attrs()


@pytest.mark.parametrize(
    "names, records, factor, words",
    [
        ("uvD", [3], 0, "t = 0.15 has the same u"),
        ("v", [8], 0, "t = 0.4 has the same v"),
        ("D", [3], 0, "t = 0.15 has the same elevation"),
        ("D", [8], 1.015, "mass jumps by 1.50% in the record at t = 0.4"),
        ("uvD", range(1, 9), 1.015, "mass jumps by 1.50% in the record at t = 0.05"),
        ("uv", [3], 1.015, "energy jumps .* t = 0.15"),
        ("uv", range(4, 9), 1.015, "energy jumps .* t = 0.2.*end_time=0.15"),
        ("uvη", [8], 2, "energy jumps .* t = 0.4"),
        ("uvη", range(1, 9), 1.015, "energy jumps .* t = 0.05"),
        ("uvη", [2], 1.5, "energy jumps .* t = 0.1,"),
        ("u", [3], np.nan, "t = 0.15 is damaged"),
        ("u", [3], 1000, "t = 0.15 is damaged"),
    ],
)
def test_a_spoilt_record_is_named(names, records, factor, words):
    _, data = fields_of("rk4", 0.005)
    if "η" in names:
        data = data.assign(η=data.D - 2).drop_vars("D")
    for name in names:
        data[name][list(records)] *= factor
    with pytest.raises(InputError, match=words):
        import_run(data, "grid", "run.nc", **PAPER)


@pytest.mark.parametrize(
    "scheme, dt", [("alpha,alpha=1", 0.05), ("rk1", 0.005), ("rk1", 0.05), ("ab3", 0.05), ("imex-ark2", 0.05)]
)
def test_damping_and_growth_are_results(scheme, dt):
    ours, data = fields_of(scheme, dt)
    assert list(import_run(data, "grid", "run.nc", case=CASE).times) == list(ours.times)


def test_a_copied_record_is_refused_and_zeros_after_a_blow_up_are_not():
    _, data = fields_of("rk4", 0.005)
    data = data.assign(eta=data.D - 2).drop_vars("D")
    with pytest.raises(InputError, match="t = 0.15 is a copy"):
        import_run(data.isel(time=[0, 1, 2, 2]).assign_coords(time=data.time[:4]), "grid", "run.nc", **PAPER)
    blown = data * data.time.copy(data=[1, 1, 1, 5, 0, 0, 0, 0, 0])
    assert import_run(blown, "grid", "run.nc", **PAPER).status == "unstable"


def test_without_a_record_at_0_a_factor_or_an_unknown_corner_is_refused():
    _, data = fields_of("midpoint", 0.01)
    late = data.assign(eta=data.D - 2).drop_vars("D").isel(time=slice(1, None))
    assert import_run(late, "grid", "run.nc", case=CASE).times[0] == 0.05
    with pytest.raises(InputError, match="slow mode is 1.01"):
        import_run(1.015 * late, "grid", "scaled.nc", case=CASE)
    with pytest.raises(InputError, match="`origin`"):
        import_run(late.roll(x=-3).assign_coords(x=late.x + 3.75), "grid", "moved.nc", case=CASE)
