"""What every reader of another model's output returns, and which of its samples can be trusted."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gusto_triads.cases.case import Case, initial_harmonics
from gusto_triads.engines.snapshot import Sampling, Snapshot, grid_fourier, snapshot_of_grid, snapshot_of_sphere
from gusto_triads.foreign.global_start import GlobalStart
from gusto_triads.foreign.records import check_records
from gusto_triads.foreign.start import Start
from gusto_triads.grids.series import GlobalSeries, Series
from gusto_triads.support.checks import MOST_SAMPLES, finite
from gusto_triads.support.errors import InputError, in_command, option
from gusto_triads.support.types import Array
from gusto_triads.waves import harmonics
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.sphere import Globe

_SAME_TIME = 1e-6
_MOST_POINTS = 1024
_MUCH_NEARER = 0.5
_MOST_ROUNDING = 4e-4  # of a calibration's noise. It moves a skill by about 0.01
_NOISE_SIZES = 0.1, 3.0  # as shares of the true one, since a model may filter its start


class Source(NamedTuple):
    element: str
    domain: Any
    times: Array
    """From the first sample."""
    read: Callable[[int], Snapshot]
    """One sample, by its index."""
    start_time: float = 0.0
    """The first sample's, on the model's clock."""
    rounding_error: float = 0.0
    """The spectral error that the precision of the files makes, if that is less than double."""
    is_dated: bool = False
    """Whether its clock counts from an epoch."""
    spatial_method: Mapping[str, Any] = {}
    """What the files show of its discretisation, beyond the element."""
    is_corner_known: bool = True


def grid_source(series: Series, sampling: Sampling) -> Source:
    if isinstance(series, GlobalSeries):
        return _global_source(series, sampling)
    cells, offsets = series.period.cells, series.period.offsets
    if sampling.fields and np.ptp(offsets, axis=0).any():
        raise InputError(f"{option('fields', True)} keeps u, v and D on one grid, and this one is staggered.")

    def read(sample: int) -> Snapshot:
        grid = series.read(sample)
        fourier = np.array([grid_fourier(x, tuple(at), cells) for x, at in zip(grid, offsets, strict=True)])
        return snapshot_of_grid(fourier, grid, sampling, tuple(offsets[2]))

    # Each of the 3N² coefficients has 1/N of the values' rounding.
    rounding_error = float(3 * cells * np.sqrt((series.rounding() ** 2).mean()))
    stagger = np.round(offsets[:2] - offsets[2], 3) % 1
    method = {"stagger": "u at ({:g}, {:g}) and v at ({:g}, {:g})".format(*stagger.ravel())}
    method["layout"] = " and ".join(sorted(layout or "grid" for layout in series.layouts))
    source = Source("grid", series.domain, series.times, read, series.start_time, rounding_error)
    return source._replace(
        is_dated=series.is_dated, spatial_method=method, is_corner_known=series.period.is_corner_known
    )


def _global_source(series: GlobalSeries, sampling: Sampling) -> Source:
    """All that is kept is of the waves within the truncation."""
    globe, (u, v, depth) = series.domain, series.covers

    def read(sample: int) -> Snapshot:
        grid = series.read(sample)
        kept = harmonics.analyse(grid, globe.highest)
        values = harmonics.on_grid(kept, globe.shape)
        snapshot = snapshot_of_sphere(kept, values, lambda: globe.curl(kept, globe.shape), sampling)
        return replace(snapshot, spreads=grid.std(axis=(1, 2)))

    # Each coefficient has the values' rounding, over the root of their number.
    share = 3 * (globe.highest + 1) ** 2 / math.sqrt(len(depth.latitudes) * len(depth.longitudes))
    rounding_error = float(share * np.sqrt((series.rounding() ** 2).mean()))
    is_staggered = any(each.longitudes[0] != depth.longitudes[0] for each in (u, v))
    method = {"stagger": "staggered" if is_staggered else "none", "layout": "grid"}
    return Source("grid", globe, series.times, read, series.start_time, rounding_error, series.is_dated, method)


def start_on(domain: Any, fourier: Array) -> Start:
    return (GlobalStart if isinstance(domain, Globe) else Start)(fourier, domain)


def _start_of(case: Case, source: Source) -> Start:
    if case.sphere:
        return GlobalStart(initial_harmonics(case), source.domain)
    cells = source.domain.cells
    count = max(cells, min(2 * max(cells, case.cells), _MOST_POINTS))
    x = np.arange(count) * case.length / count
    return Start(grid_fourier(case.fields(x, x), (0, 0), cells), source.domain)


def kept_times(source: Source, case: Case | None, start_time: float | None, end_time: float | None) -> dict[int, float]:
    """Of the samples to import, by their indices. They count from the initial state, which is checked."""
    if len(source.times) > MOST_SAMPLES + 1:
        raise InputError(f"the output has {len(source.times):,} samples, and a run has at most {MOST_SAMPLES:,}.")
    if case and not case.sphere and abs(source.domain.length / case.length - 1) > _SAME_TIME:
        raise InputError(f"the output covers {source.domain.length:g} m, and the case {case.length:g} m.")
    check_first_sample(source.read(0), source.domain.physics)
    times = tidy_times(source, clock_zero(source, case) if start_time is None else finite("start_time", start_time))
    close = _SAME_TIME * np.diff(times).max(initial=0)
    end_time = math.inf if end_time is None else finite("end_time", end_time)
    times[abs(times) <= close] = 0
    kept = {sample: time for sample, time in enumerate(times.tolist()) if 0 <= time <= end_time + close}
    if not kept:
        span = f"{source.start_time:g} to {source.start_time + source.times[-1]:g}"
        raise InputError(f"no sample is left by {option('start_time')} and {option('end_time')}: they run from {span}.")
    if case:
        check_start(case, source, min(kept), kept[min(kept)])
    else:
        _require_corner(source)
    check_records(source.read, kept, source.domain, source.rounding_error)
    return kept


def clock_zero(source: Source, case: Case | None) -> float:
    """The time of the initial state on the model's clock. A clock that begins late may have lost its first records."""
    first = source.start_time
    if abs(first) <= _SAME_TIME * np.diff(source.times).max(initial=0):
        return first
    may_count_from_0 = 0 < first <= (1 + _SAME_TIME) * max(source.times[-1], case.sample_interval if case else 0)
    if case is None and (may_count_from_0 or not source.is_dated):
        raise InputError(
            f"the first record is at t = {first:.12g}. If that is the initial state, give "
            f"{option('start_time', f'{first:.12g}' if in_command() else first)}. If the run began at 0, give "
            f"{option('start_time', 0)}. Or give the {option('case')}, which shows it."
        )
    if case is None or not 0 < first <= (1 + _SAME_TIME) * case.end_time:
        return first
    if case.calibration:  # whose fit needs no first record
        return 0.0 if may_count_from_0 else first
    start, found = _start_of(case, source), source.read(0).fourier
    if start.mismatch(found, [source.element], [], source.rounding_error):
        return 0.0
    is_steady = may_count_from_0 and start.gap(found) >= _MUCH_NEARER * start.later(first, case.linear).gap(found)
    return 0.0 if is_steady else first


def tidy_times(source: Source, zero: float) -> Array:
    """Counted from `zero` on the model's clock. To 12 digits, times that were summed step by step are whole again."""
    return np.array([float(f"{time:.12g}") for time in source.times + (source.start_time - zero)])


def check_start(case: Case, source: Source, sample: int, time: float) -> None:
    """That a run's first record, which is at this time, is of the case."""
    if case.calibration:
        return _check_noise(case, source)
    start, found = _start_of(case, source), source.read(sample).fourier
    if time:
        _require_corner(source)
        if mismatch := start.later(time, case.linear).later_mismatch(found, [source.element]):
            raise InputError(
                f"there is no record at t = 0, and at t = {time:g} the flow differs from {case.name} {mismatch}"
            )
        return None
    later = [source.start_time, *np.diff(source.times[:2]), case.sample_interval]
    if mismatch := start.mismatch(found, [source.element], later, source.rounding_error):
        raise InputError(f"the first sample differs from the initial state of {case.name} {mismatch}")


def _require_corner(source: Source) -> None:
    if not source.is_corner_known:
        raise InputError(
            f"the grid neither begins at 0 nor is centred on it. Give its corner with {option('origin')}, "
            f"or the {option('case')} and a record at t = 0, which show it."
        )


def check_first_sample(snapshot: Snapshot, physics: Physics) -> None:
    if not np.isfinite(snapshot.means).all():
        raise InputError("the first sample has values that are not finite, so there is no run to import.")
    if abs(excess := snapshot.means[0] / physics.c) > 0.3:
        cure = f"Give the run's {option('g')} and {option('H')}."
        raise InputError(f"the mean depth is {1 + excess:.4g} times H = {physics.H:g}. {cure}")


def _check_noise(case: Case, source: Source) -> None:
    """That a calibration began from its noise, and kept enough digits of it."""
    assert case.noise
    fourier = source.read(0).fourier
    if source.rounding_error > _MOST_ROUNDING * case.noise.speed * fourier.size**0.5:
        cure = "" if case.single_precision else f", or calibrate with {option('single_precision', True)}"
        raise InputError(f"the output's rounding swamps the calibration's noise. Write it in double precision{cure}.")
    share = math.sqrt(source.domain.total(abs(fourier) ** 2)) / case.noise.speed
    if not _NOISE_SIZES[0] < share < _NOISE_SIZES[1]:
        raise InputError(f"a calibration must start from its noise, and the first sample is {share:.2g} times that.")
