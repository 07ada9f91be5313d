"""The paper's figures, in its order. Each comes with a file name and a caption."""

from gusto_triads.cases.paper import NAMES
from gusto_triads.engines.loading import load_case
from gusto_triads.paper.evidence import CUTOFFS, ELEMENTS, LFRIC, RESONANT_TRIAD, SPECTRAL, Evidence
from gusto_triads.plots import curves, runs
from gusto_triads.plots.exchanges import exchange
from gusto_triads.plots.figures import space_time_figure, triad_figures
from gusto_triads.plots.style import Captioned, gather_legends, panels
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.triads.evolution import evolve_waves

_MAP = (4.2, 3.5)
FIGURE_STEMS = (
    *("ridge_*", "triadic_*", "initial_*", "linear_and_nonlinear"),
    *("spectra_*", "exchange", "errors_*", "differences_*"),
)


def paper_figures(evidence: Evidence) -> Captioned:
    for part in (_one_dimension, _triadic_errors, _fields, _spectra, _error_curves, _error_maps):
        yield from part(evidence)


def _one_dimension(evidence: Evidence) -> Captioned:
    ridges = evidence.ridges.items()
    scales = {f"ε = {epsilon:g}": run for (epsilon, end, _), run in ridges if end == 10}
    yield "ridge_epsilon", "The one-dimensional Gaussian re-forms faster as ε falls.", space_time_figure(scales)
    both = {"linear" if linear else "nonlinear": run for (_, end, linear), run in ridges if end != 10}
    yield "ridge_nonlinear", "The same at ε = 1, without and with the nonlinear terms.", space_time_figure(both)


def _triadic_errors(evidence: Evidence) -> Captioned:
    families = {
        "runge_kutta": "explicit Runge-Kutta methods",
        "alpha": "the α family",
        "compared": "the compared schemes",
    }
    for name, words in families.items():
        figure, axes = panels(1, 2, (5.2, 4.2))
        for axis, cutoff in zip(axes, CUTOFFS, strict=True):
            curves.triadic_error(axis, evidence.triadic[name, cutoff].rows)
            axis.set_title(f"|Ω| ≤ {cutoff:g}")
        yield f"triadic_{name}", f"Mean triadic errors of {words}, at N = 32 and ε = 0.1.", figure
    caption = "The linear error of a fast wave with K = 5, and the error of its resonant triad."
    yield "triadic_one_triad", caption, triad_figures(evidence.one_triad)["triadic_error"]


def _fields(evidence: Evidence) -> Captioned:
    for case in NAMES[1:]:
        figure, axes = panels(1, 3, _MAP)
        for axis, name in zip(axes, "uvD", strict=True):
            runs.field(axis, evidence.sweeps[SPECTRAL, case].reference, name, 0)
            axis.set_title(name)
        yield f"initial_{case}", f"The initial state of {case}.", figure
    nonlinear = evidence.sweeps[SPECTRAL, "triad-2a"].reference
    figure, axes = panels(2, 2, _MAP)
    pictures = [
        (share, title, run)
        for share in (0.3, 0.5)
        for title, run in (("linear", evidence.linear_2a), ("nonlinear", nonlinear))
    ]
    images = []
    for axis, (share, title, run) in zip(axes, pictures, strict=True):
        images.append(runs.field(axis, run, "D", share * nonlinear.stop_time))
        axis.set_title(f"{title}, {axis.get_title()}")
    limit = max(image.get_clim()[1] for image in images)
    for image in images:
        image.set_clim(-limit, limit)
    yield "linear_and_nonlinear", "The depth in triad-2a, linear beside nonlinear.", figure


def _spectra(evidence: Evidence) -> Captioned:
    for case in NAMES[1:]:
        figure, axes = panels(2, 3, _MAP)
        for n, axis in enumerate(axes):
            runs.spectrum(axis, evidence.sweeps[SPECTRAL, case].reference, n % 3 - 1, None if n >= 3 else 0)
        yield (
            f"spectra_{case}",
            f"|σ| of the three modes in {case}, at the start and the end of the pseudospectral reference.",
            figure,
        )
    figure, axes = panels(1, 2, (5.2, 4.2))
    for axis, kind in zip(axes, (SPECTRAL, ELEMENTS), strict=True):
        reference = evidence.sweeps[kind, "triad-2a"].reference
        alone = load_case("triad-2a", length=settings_of(reference).case.length, end_time=reference.stop_time)
        exchange(axis, reference, RESONANT_TRIAD, evolve_waves(alone, triads=[RESONANT_TRIAD]))
        axis.set_title(kind)
    yield "exchange", "The resonant exchange of energy in triad-2a, beside that of the three waves alone.", figure


def _error_curves(evidence: Evidence) -> Captioned:
    for kind in (SPECTRAL, ELEMENTS, LFRIC):
        figure, axes = panels(2, 3, (4.4, 4.0))
        for above, below, case in zip(axes[:3], axes[3:], NAMES, strict=True):
            results = evidence.sweeps[kind, case].results
            curves.error_against_dt(above, results, "spectral_error")
            curves.error_against_dt(below, results, "amplitude_error")
            above.set_title(results.title, fontsize="medium")
        gather_legends(figure)
        note = _departures(evidence.sweeps[kind, "gaussian"].reference)
        caption = f"The spectral and amplitude errors against Δt in the {kind} model.{note}"
        yield f"errors_{kind.lower().replace(' ', '_')}", caption, figure


def _departures(reference: Run) -> str:
    """What a reader would not assume of a kind of model."""
    case = settings_of(reference).case
    if viscosity := getattr(case, "hyperviscosity", 0):
        return f" The Gaussian has μ = {viscosity:g}."
    if sweeps := getattr(case, "mass_sweeps", 0):
        return f" It is our c-grid engine, with LFRic's {sweeps} sweeps in each mass solve."
    return ""


def _error_maps(evidence: Evidence) -> Captioned:
    chosen = {
        (SPECTRAL, "triad-2b"): [(scheme, 0.005) for scheme in ("rk4", "etd-rk2", "trapezoidal", "tr-bdf2")],
        (ELEMENTS, "triad-2a"): [(scheme, dt) for dt in (0.005, 0.05) for scheme in ("siqn", "midpoint")],
        (LFRIC, "triad-2b"): [(scheme, dt) for dt in (0.001, 0.005) for scheme in ("siqn-lfric", "rk4")],
    }
    for (kind, case), members in chosen.items():
        (figure, axes), sweep = panels(2, 2, _MAP), evidence.sweeps[kind, case]
        for axis, (scheme, dt) in zip(axes, members, strict=True):
            runs.difference(axis, sweep.reference, sweep.whole_run(scheme, dt))
            axis.set_title(f"{scheme}, Δt = {dt:g}")
        yield (
            f"differences_{case}" + "_lfric" * (kind == LFRIC),
            f"Where the fast modes' error lies at the end of {case}, in the {kind} model.",
            figure,
        )
