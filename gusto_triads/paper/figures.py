"""The paper's figures, in its order. Each comes with a file name and a caption."""

from gusto_triads.cases.paper import NAMES
from gusto_triads.paper.evidence import CUTOFFS, ELEMENTS, FAMILIES, LFRIC, RESONANT_TRIAD, SPECTRAL, Evidence
from gusto_triads.paper.ridge import space_time_figure
from gusto_triads.plots import analysis, curves, runs
from gusto_triads.plots.style import Captioned, figure_of, run_label
from gusto_triads.triads.evolution import evolve

_MAP = (4.2, 3.5)
FIGURE_STEMS = (
    *("ridge_*", "triadic_*", "initial_*", "linear_and_nonlinear"),
    *("spectra_*", "exchange", "errors_*", "differences_*"),
)
_DEPARTURES = {  # what a reader would not assume of a kind of model
    SPECTRAL: " The Gaussian has μ = {hyperviscosity:g}.",
    LFRIC: " It is our c-grid engine, with LFRic's {mass_sweeps} sweeps in each mass solve.",
}
_MAPPED_RUNS = {
    (SPECTRAL, "triad-2b"): [(scheme, 0.005) for scheme in ("rk4", "etd-rk2", "trapezoidal", "tr-bdf2")],
    (ELEMENTS, "triad-2a"): [(scheme, dt) for dt in (0.005, 0.05) for scheme in ("siqn", "midpoint")],
    (LFRIC, "triad-2b"): [(scheme, dt) for dt in (0.001, 0.005) for scheme in ("siqn-lfric", "rk4")],
}


def paper_figures(evidence: Evidence) -> Captioned:
    ridges = evidence.ridges.items()
    scales = {f"ε = {epsilon:g}": run for (epsilon, end, _), run in ridges if end == 10}
    yield "ridge_epsilon", "The one-dimensional Gaussian re-forms faster as ε falls.", space_time_figure(scales)
    both = {"linear" if linear else "nonlinear": run for (_, end, linear), run in ridges if end != 10}
    yield "ridge_nonlinear", "The same at ε = 1, without and with the nonlinear terms.", space_time_figure(both)

    subjects = ("explicit Runge-Kutta methods", "the α family", "the compared schemes")
    for name, subject in zip(FAMILIES, subjects, strict=True):
        panels = [(evidence.triadic[name, cutoff].rows,) for cutoff in CUTOFFS]
        figure = figure_of(analysis.triadic_error, panels, headings=[f"|Ω| ≤ {cutoff:g}" for cutoff in CUTOFFS])
        yield f"triadic_{name}", f"Mean triadic errors of {subject}, at N = 32 and ε = 0.1.", figure
    ((_, _, figure),) = analysis.triad_figures(evidence.one_triad.rows, {}, evidence.one_triad.settings)
    caption = "The linear error of a fast wave with K = 5, and the error of its resonant triad."
    yield "triadic_one_triad", caption, figure
    yield from _references(evidence)
    yield from _errors(evidence)


def _references(evidence: Evidence) -> Captioned:
    references = {case: evidence.sweeps[SPECTRAL, case].reference for case in NAMES[1:]}
    for case, run in references.items():
        figure = figure_of(runs.field, [(run, name, 0) for name in "uvD"], 3, _MAP, headings="uvD")
        yield f"initial_{case}", f"The initial state of {case}.", figure

    both = evidence.linear_2a, references["triad-2a"]
    figure = figure_of(runs.field, [(run, "D", at * both[1].stop_time) for at in (0.3, 0.5) for run in both], 2, _MAP)
    limit = max(image.get_clim()[1] for axis in figure.axes for image in axis.images)
    for axis, kind in zip(figure.axes, ("linear", "nonlinear") * 2, strict=False):
        axis.set_title(f"{kind}, {axis.get_title()}")
        axis.images[0].set_clim(-limit, limit)
    yield "linear_and_nonlinear", "The depth in triad-2a, linear beside nonlinear.", figure

    for case, run in references.items():
        figure = figure_of(runs.spectrum, [(run, mode, time) for time in (0, None) for mode in (-1, 0, 1)], 3, _MAP)
        caption = f"|σ| of the three modes in {case}, at the start and the end of the pseudospectral reference."
        yield f"spectra_{case}", caption, figure

    exchanges = []
    for run in (evidence.sweeps[kind, "triad-2a"].reference for kind in (SPECTRAL, ELEMENTS)):
        length = run.settings["case"]["length"]
        exchanges.append((run, (), evolve("triad-2a", triads=[RESONANT_TRIAD], length=length, end_time=run.stop_time)))
    figure = figure_of(runs.exchange, exchanges, headings=(SPECTRAL, ELEMENTS))
    yield "exchange", "The resonant exchange of energy in triad-2a, beside that of the three waves alone.", figure


def _errors(evidence: Evidence) -> Captioned:
    for kind in (SPECTRAL, ELEMENTS, LFRIC):
        tables = [evidence.sweeps[kind, case].results for case in NAMES]
        panels = [(table, measure) for measure in ("spectral_error", "amplitude_error") for table in tables]
        figure = figure_of(curves.error_against_dt, panels, 3, (4.4, 4.0), one_legend=True)
        for axis, table in zip(figure.axes, tables, strict=False):
            axis.set_title(table.title, fontsize="medium")
        note = _DEPARTURES.get(kind, "").format(**evidence.sweeps[kind, "gaussian"].reference.settings["case"])
        caption = f"The spectral and amplitude errors against Δt in the {kind} model.{note}"
        yield f"errors_{kind.lower().replace(' ', '_')}", caption, figure

    for (kind, case), members in _MAPPED_RUNS.items():
        sweep, headings = evidence.sweeps[kind, case], [run_label(*member) for member in members]
        pairs = [(sweep.reference, sweep.whole_run(*member)) for member in members]
        name = f"differences_{case}_lfric" if kind == LFRIC else f"differences_{case}"
        caption = f"Where the fast modes' error lies at the end of {case}, in the {kind} model."
        yield name, caption, figure_of(runs.difference, pairs, 2, _MAP, headings=headings)
