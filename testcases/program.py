"""A stand-in for your own program: Sadourny's energy-conserving C-grid scheme. It knows nothing of gusto_triads.

    python program.py SCHEME DT SAMPLE_INTERVAL END_TIME

It reads start.nc and writes output.nc. SCHEME is heun or rk3.
"""

import sys
import time

import numpy as np
import xarray

X, Y = 1, 0
WEIGHTS = {"heun": (0, 1 / 2), "rk3": (0, 3 / 4, 1 / 3)}
"""Of the old state in each stage, in Shu and Osher's form."""


def behind(values: np.ndarray, axis: int) -> np.ndarray:
    return np.roll(values, 1, axis)


def ahead(values: np.ndarray, axis: int) -> np.ndarray:
    return np.roll(values, -1, axis)


def tendency(state: np.ndarray, f: float, g: float, spacing: float) -> np.ndarray:
    """u is on each cell's west face, v on its south face, and the vorticity at its south-west corner."""
    u, v, depth = state
    depth_u, depth_v = (depth + behind(depth, X)) / 2, (depth + behind(depth, Y)) / 2
    flux_x, flux_y = u * depth_u, v * depth_v
    vorticity = f + (v - behind(v, X) - u + behind(u, Y)) / spacing
    potential_vorticity = 2 * vorticity / (depth_u + behind(depth_u, Y))
    turn_u = potential_vorticity * (flux_y + behind(flux_y, X)) / 2
    turn_v = potential_vorticity * (flux_x + behind(flux_x, Y)) / 2
    head = g * depth + (u**2 + ahead(u, X) ** 2 + v**2 + ahead(v, Y) ** 2) / 4
    return np.array(
        [
            (turn_u + ahead(turn_u, Y)) / 2 - (head - behind(head, X)) / spacing,
            -(turn_v + ahead(turn_v, X)) / 2 - (head - behind(head, Y)) / spacing,
            (flux_x - ahead(flux_x, X) + flux_y - ahead(flux_y, Y)) / spacing,
        ]
    )


def main(scheme: str, dt: float, interval: float, end_time: float) -> None:
    if scheme not in WEIGHTS:
        sys.exit(f"unknown scheme {scheme}: choose {' or '.join(WEIGHTS)}")
    start = xarray.load_dataset("start.nc")
    fields = [start[name] for name in ("u", "v", "D")]
    state = np.array(fields)
    spacing = start.attrs["length"] / state.shape[-1]
    samples = [state]
    began = time.process_time()
    while len(samples) <= round(end_time / interval) and np.isfinite(state).all():
        for _ in range(round(interval / dt)):
            old = state
            for weight in WEIGHTS[scheme]:
                euler = state + dt * tendency(state, start.attrs["f"], start.attrs["g"], spacing)
                state = weight * old + (1 - weight) * euler
        samples.append(state)
    cost = {"stepping_seconds": time.process_time() - began}
    series = np.stack(samples, axis=1)
    output = {field.name: (("time", *field.dims), values) for field, values in zip(fields, series, strict=True)}
    xarray.Dataset(output, {**start.coords, "time": np.arange(len(samples)) * interval}, cost).to_netcdf("output.nc")
    print(f"{len(samples)} samples written")


if __name__ == "__main__":
    main(sys.argv[1], *map(float, sys.argv[2:]))
