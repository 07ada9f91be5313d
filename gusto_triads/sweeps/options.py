"""The keywords of `run` and `sweep`, for the overloads that tell a type checker what each returns."""

from typing import Literal

from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.foreign.model.engine import ModelLike
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.types import PathLike
from gusto_triads.sweeps.variation import Vary


class RunOptions(ChangesWithTimes, total=False):
    engine: str
    element: str | None
    cells: int | None
    spectrum: str
    fields: bool
    threads: int | None
    overwrite: bool
    fresh: bool
    checkpoint_interval: float
    progress: bool


class SweepOptions(RunOptions, total=False):
    out: PathLike | None
    vary: Vary
    model: ModelLike | None
    time_limit: float | None
    reference_dt: float | Literal["auto"] | None
    reference_scheme: SchemeLike | None
    reference: PathLike | None
    reference_engine: str | None
    jobs: int | None
    ranks_per_run: int | None
    shard: str | tuple[int, int] | None
