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
        ("u", [3], np.nan, "t = 0.15 is damaged"),
        ("u", [3], 1000, "t = 0.15 is damaged"),
    ],
)
def test_a_spoilt_record_is_named(names, records, factor, words):
    _, data = fields_of("rk4", 0.005)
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
