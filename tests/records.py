"""Comparing any finite-element engine with the records of real Gusto."""

import json

import numpy as np
from samples import DATA, distance, stepped

from gusto_triads import Case, Physics, Wave, load_case
from gusto_triads.engines.snapshot import Sampling

ALL = sorted(path.stem for path in (DATA / "gusto_records").glob("*.npz"))
TRIANGLES = [name for name in ALL if "quads" not in name]


def record_error(name, engine, polynomials, tolerance=None):
    """The largest difference. `polynomials(simulation)` gives its u, v and φ."""
    record = np.load(DATA / "gusto_records" / f"{name}.npz")
    meta = json.loads(str(record["meta"]))
    physics, scheme = Physics(meta["f"], meta["g"], meta["H"]), _scheme(meta, tolerance)
    if name.startswith("state"):
        waves = [Wave(*wave, meta["amplitude"]) for wave in meta["waves"]]
        case = Case(waves=waves, physics=physics, cells=meta["cells"], length=meta["length"])
        truths, times = [record["initial"], record["final"]], [0, meta["steps"] * meta["dt"]]
    else:
        case, truths, times = load_case(meta["case"], cells=meta["cells"]), record["fourier"], record["time"]
    simulation = stepped(case, scheme, meta["dt"], 0, engine, element="rtcf1" if meta.get("quads") else "bdm2")
    errors = []
    for truth, steps in zip(truths, np.diff(np.rint(np.divide(times, meta["dt"])), prepend=0), strict=True):
        for _ in range(int(steps)):
            simulation.step()
        if name.startswith("state"):
            fields = np.array(
                [np.tensordot(x.basis.at(record["offsets"]), x.values, 1) for x in polynomials(simulation)]
            )
            fields[2] = physics.H + fields[2] / physics.phi_per_depth
        else:
            kept = record["wavenumber"] + (case.cells - 1) // 2
            fields = simulation.snapshot(Sampling()).fourier[:, kept[:, None], kept]
            fields[2] = physics.H * np.outer(*[record["wavenumber"] == 0] * 2) + fields[2] / physics.phi_per_depth
        errors.append(distance(fields, truth))
    return max(errors)


def _scheme(meta, tolerance):
    options = [f"tolerance={tolerance}"] if tolerance and meta["scheme"] in ("midpoint", "siqn", "tr-bdf2-qn") else []
    if "loops" in meta:
        options.append("outer={},inner={}".format(*meta["loops"]))
    options += [f"{key}={meta[key]}" for key in ("u_transport", "solver_coriolis") if key in meta]
    return ",".join([meta["scheme"], *options])
