"""Reading what a user's model returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.errors import InputError
from gusto_triads.formats.grid import grid_source
from gusto_triads.formats.source import Source
from gusto_triads.grids.series import Hints, open_series


@contextmanager
def model_source(output: Any, case: Case, sampling: Sampling) -> Iterator[Source]:
    if output is None:
        raise InputError("it returned nothing, and must return an xarray.Dataset or the path of its output.")
    with open_series(output, Hints(asdict(case.physics), length=case.length)) as series:
        if series.period.cells != case.cells:
            raise InputError(f"its output has {series.period.cells} cells a side, and the case {case.cells}.")
        for name, value in vars(case.physics).items():
            if abs(series.stated.get(name, value) - value) > 1e-6 * abs(value):
                raise InputError(f"its output has {name} = {series.stated[name]:g}, and the case {value:g}.")
        yield grid_source(series, sampling)
