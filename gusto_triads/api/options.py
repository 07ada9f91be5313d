"""The keywords of `run` and `sweep`, for the overloads that tell a type checker what each returns."""

from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.study.runfile import PathLike


class RunOptions(ChangesWithTimes, total=False):
    engine: str
    element: str | None
    cells: int | None
    spectrum: str
    fields: bool
    overwrite: bool
    checkpoint_interval: float
    progress: bool


class SweepOptions(RunOptions, total=False):
    out: PathLike | None
    reference_dt: float | None
    reference_engine: str | None
    jobs: int | None
    ranks_per_run: int | None
    shard: str | tuple[int, int] | None
