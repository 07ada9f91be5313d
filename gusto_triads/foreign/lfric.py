"""LFRic's shallow-water app: its text output, and its start files.

Its domain may be centred anywhere. Geopotential gD lies at cell centres, and the wind's unknowns are the
normal components on the edges of level 0.5.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gusto_triads.cases.case import Case, point_values
from gusto_triads.elements import c_grid
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_polynomials
from gusto_triads.foreign.source import Source
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.netcdf import new_netcdf
from gusto_triads.support.reading import read_text
from gusto_triads.support.types import Array
from gusto_triads.support.writing import replacing
from gusto_triads.waves.physics import Physics

_NAME = re.compile(r"(?P<stem>.*)_nodal_(?P<field>geopot|wind)_T(?P<step>\d+)\.(m|Rank(?P<rank>\d+))\.m")
_COLUMNS = {"geopot": 5, "wind": 7}
_IF_KILLED = " If the run was killed as it wrote its last step, move that step's files away."
START_FIELDS = ("geopot", "wind", "q", "buoyancy", "tracer_const", "tracer_pv", "tracer_step")


class Output:
    """The files in a folder, or those of one stem if `path` is one of them."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        self.folder, chosen = (path, None) if path.is_dir() else (path.parent, _NAME.fullmatch(path.name))
        matches = [match for file in self.folder.iterdir() if (match := _NAME.fullmatch(file.name))]
        matches = [match for match in matches if path.is_dir() or (chosen and match["stem"] == chosen["stem"])]
        if not matches:
            ugrid = path.suffix == ".nc" or any(path.glob("*.nc"))
            raise InputError(
                f"{path} holds no LFRic text output (…_nodal_geopot_T…). "
                + ("Its UGRID output is not read: set" if ugrid else "For LFRic to write it, set")
                + " use_xios_io = .false. in its configuration."
            )
        if len(stems := sorted({match["stem"] for match in matches})) > 1:
            raise InputError(f"{path} holds the output of {' and '.join(stems)}. Name one file of the run to read.")
        if len({match["rank"] is None for match in matches}) > 1:
            raise InputError(f"{path} holds both serial and parallel output. Keep each run in its own folder.")
        self.files: dict[tuple[str, int], dict[int, Path]] = defaultdict(dict)
        for match in matches:
            self.files[match["field"], int(match["step"])][int(match["rank"] or 0)] = self.folder / match[0]
        self.steps = sorted({step for _, step in self.files})
        self.ranks = 1 + max(rank for ranks in self.files.values() for rank in ranks)
        self.cells, self.length, self._centre = self._mesh()

    def paths(self, field: str, step: int) -> list[Path]:
        for rank in range(self.ranks):
            if rank not in self.files[field, step]:
                whose = f" from rank {rank}" if self.ranks > 1 else ""
                raise InputError(f"{self.folder} is missing the {field} file of step {step}{whose}.{_IF_KILLED}")
        return [self.files[field, step][rank] for rank in range(self.ranks)]

    def rows(self, field: str, step: int) -> Array:
        return np.concatenate([_read_rows(path, _COLUMNS[field]) for path in self.paths(field, step)])

    def _mesh(self) -> tuple[int, float, Array]:
        centres = self.rows("geopot", self.steps[0])[:, :2]
        middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
        centres = centres - middle
        gaps = np.diff(np.sort(centres, axis=0), axis=0)
        spacing = gaps[gaps > 1e-3 * gaps.max()].min() if gaps.max() > 0 else np.inf
        cells = round(2 * abs(centres).max() / spacing) + 1
        if len(centres) != cells**2 or cells < 3:
            raise InputError(
                f"{self.folder} has {len(centres)} of the {cells**2} cells of a {cells} x {cells} mesh. "
                "A rank's files are missing, or the mesh is not a square."
            )
        return cells, float(f"{2 * abs(centres).max() * cells / (cells - 1):.13g}"), middle

    def half_spacings(self, rows: Array) -> Array:
        """The x and y of rows from our origin, in half spacings: odd at cell centres."""
        return np.rint(((rows[:, :2] - self._centre).T / self.length + 0.5) * 2 * self.cells).astype(int) % (
            2 * self.cells
        )

    def arranged(self, rows: Array, column: int, parity: tuple[int, int], what: str) -> Array:
        """`values[j, i]` of the rows at one kind of point. After a blow-up they are NaN."""
        x, y = self.half_spacings(rows)
        chosen = (x % 2 == parity[0]) & (y % 2 == parity[1])
        places = y[chosen] // 2, x[chosen] // 2
        values, given = np.zeros((self.cells, self.cells)), np.zeros((self.cells, self.cells), bool)
        values[places], given[places] = rows[chosen, column], True
        if not given.all():
            raise InputError(f"in {self.folder}, {what} has values missing.")
        return values


def _read_rows(path: Path, columns: int) -> Array:
    try:
        body = re.fullmatch(r"\s*x\s*=\s*\[(.*)\];?\s*", read_text(path), re.DOTALL)
        rows = np.array(body[1].split() if body else "cut", float).reshape(-1, columns)
    except ValueError:
        rows = np.empty((0, columns))
    if not len(rows):
        raise InputError(
            f"{path} is cut short, or is not LFRic's output: it should be `x = [`, rows of {columns} numbers, `];`."
            + _IF_KILLED
        )
    return rows


def read_lfric(path: Path, physics: Physics, sampling: Sampling, dt: float | None) -> Source:
    output = Output(path)
    if dt is None:
        raise InputError(f"LFRic's output holds step numbers but no times. Give its timestep with {option('dt')}.")
    stride = int(np.gcd.reduce(output.steps)) or 1
    for step in range(0, output.steps[-1] + 1, stride):
        if step not in output.steps:
            raise InputError(f"{output.folder} is missing step {step}: it has {_spelt(output.steps)}.")
        for field in _COLUMNS:
            output.paths(field, step)

    def read(sample: int) -> Snapshot:
        step = output.steps[sample]
        wind, what = output.rows("wind", step), f"the wind of step {step}"
        wind = wind[abs(wind[:, 3] - 0.5) < 0.1]
        u, v = output.arranged(wind, 4, (0, 1), what), output.arranged(wind, 5, (1, 0), what)
        geopotential = output.arranged(output.rows("geopot", step), 4, (1, 1), f"the geopotential of step {step}")
        phi = physics.phi_per_depth * (geopotential / physics.g - physics.H)
        return snapshot_of_polynomials(*c_grid.polynomials(u, v, phi), sampling)

    return Source("rtcf1", output.cells, output.length, dt * np.array(output.steps), read)


def _spelt(steps: Sequence[int]) -> str:
    return f"steps {', '.join(map(str, steps[:6]))}{', …' if len(steps) > 6 else ''}"


def start_paths(folder: Path) -> list[Path]:
    return [folder / f"restartShallowWater_{field}_T000000" for field in START_FIELDS]


def write_start_files(case: Case, like: Output, folder: Path) -> None:
    """The case's point values, with LFRic's own q, in the row order of earlier output on the same mesh."""
    if like.ranks > 1:
        raise InputError(
            f"LFRic reads start files on one rank, and {like.folder} is from {like.ranks}. Use a serial run's."
        )
    if like.cells != case.cells or not np.isclose(like.length, case.length):
        raise InputError(
            f"{like.folder} has {like.cells} cells over {like.length:g} m, "
            f"and the case {case.cells} over {case.length:g} m."
        )
    physics = case.physics
    u, v, phi = point_values(case, c_grid.STAGGER)
    vorticity = physics.f + c_grid.relative_vorticity(u, v, case.spacing, case.mass_sweeps)

    i, j = like.half_spacings(like.rows("geopot", like.steps[0])) // 2
    geopotential = physics.g * (physics.H + phi[j, i] / physics.phi_per_depth)
    potential_vorticity = vorticity[j, i] / geopotential
    # Fluxes through the sides of a layer 1 m thick. LFRic's y-normal edges face the other way.
    x, y = like.half_spacings(like.rows("wind", like.steps[0]))
    fluxes = case.spacing * np.select([x % 2 == 0, y % 2 == 0], [u[y // 2, x // 2], -v[y // 2, x // 2]], 0.0)

    zero = np.zeros_like(geopotential)
    fields = (geopotential, fluxes, potential_vorticity, zero + 1, zero, zero, zero)
    for name, path, values in zip(START_FIELDS, start_paths(folder), fields, strict=True):
        with replacing(path) as draft, new_netcdf(draft, "NETCDF3_CLASSIC") as file:
            file.createDimension("field_size", len(values))
            file.createVariable(name, "f8", ("field_size",))[:] = values
