"""The exchange of energy among a few waves. Colour tells the waves apart, and the line tells their source."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gusto_triads.plots.axes import label_in_units
from gusto_triads.plots.style import COLOURS, legend
from gusto_triads.runs.runfile import Run, read_header, settings_of
from gusto_triads.scores.main_waves import main_waves, wave_history
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.plane import as_wave

_RUN_LINES = ("-", (0, (1, 1)), "-.", (0, (5, 1, 1, 1, 1, 1)))
_PREDICTION_LINES = ("--", (0, (10, 3)), (0, (2, 4)))
_BENEATH = {"linewidth": 5, "alpha": 0.3, "solid_capstyle": "butt", "zorder": 1.9}
# A line's `gid` lets a later call on the same axis see what is there.
_WAVE, _SOURCE = "exchange wave ", "exchange source "


def exchange(
    axis: Axes,
    run: PathLike | None,
    waves: Sequence[Any] = (),
    prediction: Any = None,
    *,
    reference: PathLike | None = None,
) -> None:
    """The energy |σ|² of some waves in time. Each further run on the same axis gets another kind of line.

    Args:
        axis: Where to draw.
        run: A run file, or None to draw the prediction alone.
        waves: Each is a `Wave`, (k, l, mode), or text such as "5,0,+". By default they are the prediction's, or else
            the main waves of the reference or the run.
        prediction: From `triads.evolve`. It is dashed, and a forecast is drawn over the exact exchange.
        reference: A run file to draw beneath, thick and pale.
    """
    names = [str(as_wave(wave)) for wave in waves] or _default_waves(axis, prediction, reference or run)
    if run is not None:
        header = read_header(run)
        earlier = len(_marked(axis, _SOURCE + "run"))
        line = {"linestyle": _RUN_LINES[earlier % len(_RUN_LINES)]}
        _draw_waves(axis, header.times, _histories(header, names), "run", _run_label(header), line)
    if reference is not None:
        header = read_header(reference)
        label = f"reference: {_run_label(header)}"
        _draw_waves(axis, header.times, _histories(header, names), "reference", label, _BENEATH)
    if prediction is not None:
        _draw_prediction(axis, prediction, [name for name in names if name in prediction.wave])


def _draw_prediction(axis: Axes, prediction: Any, names: Sequence[str]) -> None:
    times = prediction.time.values
    label = "reduced model"
    if "exact" in prediction.coords:
        label = f"forecast: {prediction.attrs['scheme']}, Δt = {prediction.attrs['dt']:g}"
        if not _marked(axis, _SOURCE + "exact"):
            exact = {name: prediction.exact.sel(wave=name).values for name in names}
            _draw_waves(axis, times, exact, "exact", "exact reduced model", _BENEATH)
    earlier = len(_marked(axis, _SOURCE + "prediction"))
    line = {"linestyle": _PREDICTION_LINES[earlier % len(_PREDICTION_LINES)]}
    _draw_waves(axis, times, {name: prediction.sel(wave=name).values for name in names}, "prediction", label, line)


def _draw_waves(axis: Axes, times: Array, sigma: dict[str, Array], kind: str, label: str, line: dict[str, Any]) -> None:
    """One source's waves, and the legend of all that the axis now holds."""
    for name, values in sigma.items():
        known = list(_marked(axis, _WAVE))
        colour = COLOURS[[*known, name].index(name) % len(COLOURS)]
        axis.plot(times, abs(values) ** 2, color=colour, gid=_WAVE + name, label=name, **line)
    while label in _marked(axis, _SOURCE):
        label += "′"
    axis.plot([], [], color="0.3", gid=_SOURCE + kind, label=label, **line)
    label_in_units(axis.xaxis, "t", "s")
    axis.set_ylabel("|σ|² (m²/s²)")
    colours = {name: Line2D([], [], color=drawn.get_color()) for name, drawn in _marked(axis, _WAVE).items()}
    legend(axis, colours | _marked(axis, _SOURCE))


def _marked(axis: Axes, mark: str) -> dict[str, Line2D]:
    return {str(line.get_label()): line for line in axis.lines if (line.get_gid() or "").startswith(mark)}


def _default_waves(axis: Axes, prediction: Any, run: PathLike | None) -> list[str]:
    if prediction is not None:
        return [str(name) for name in prediction.wave.values]
    if run is None:
        raise InputError("there is nothing to draw. Give a run, a reference or a prediction.")
    return list(_marked(axis, _WAVE)) or [str(wave) for wave in main_waves(read_header(run))]


def _histories(run: Run, names: Sequence[str]) -> dict[str, Array]:
    return dict(zip(names, wave_history(run, names).T, strict=True))


def _run_label(run: Run) -> str:
    settings = settings_of(run)
    return f"{settings.scheme.label}, Δt = {settings.dt:g}" if settings.dt else settings.scheme.label
