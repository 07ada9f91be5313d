"""Making Gusto's solves sooner and surer: PETSc settings that factorise once, and subclasses that keep them."""

from functools import cache, cached_property
from typing import Any

import firedrake as fd
import gusto
from gusto.time_discretisation.multi_level_schemes import MultilevelTimeDiscretisation

from gusto_triads.engines.firedrake import forms
from gusto_triads.engines.firedrake.mesh import direct_solver

Parameters = dict[str, Any]
_KEEP_FACTORS = {"snes_lag_jacobian": -2, "snes_lag_jacobian_persists": True}
_LARGEST_GUESS = 0.05  # of a step's change, as a share of the state


class RestingOperator(fd.AuxiliaryOperatorPC):
    """Preconditions with the implicit operator of a fluid at rest.

    It has no upwind terms, so its LU factors are several times smaller than the Jacobian's.
    """

    def form(self, pc: Any, test: Any, trial: Any) -> tuple[Any, None]:
        mass = fd.inner(test, trial) * fd.dx
        if len(test.function_space()) == 1:  # the velocity alone
            return mass, None
        options = fd.PETSc.Options(pc.getOptionsPrefix())
        f, g, H = (fd.Constant(options.getReal(f"resting_{name}")) for name in ("f_dt", "g_dt", "h_dt"))
        (w, psi), (u, depth) = fd.split(test), fd.split(trial)
        return mass - forms.coriolis(w, u, f) - forms.pressure(w, depth, g) - forms.compression(psi, u, H), None


def constant(mesh: Any) -> Parameters:
    """For a linear system that never changes."""
    return direct_solver(mesh) | _KEEP_FACTORS | {"snes_type": "ksponly"}


def _krylov(mesh: Any, tolerance: float) -> Parameters:
    """GMRES on the true Jacobian, which is never assembled."""
    gmres = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": tolerance, "ksp_max_it": 300}
    factors = {key: value for key, value in direct_solver(mesh).items() if key != "ksp_type"}
    preconditioner = {"pc_type": "python", "pc_python_type": f"{__name__}.RestingOperator", "aux": factors}
    return {"mat_type": "matfree", **gmres, **preconditioner, **_KEEP_FACTORS}


def _newton(tolerance: float) -> Parameters:
    return {"snes_linesearch_type": "basic", "snes_max_it": 100, "snes_rtol": tolerance, "snes_stol": tolerance}


def transport(mesh: Any, tolerance: float) -> Parameters:
    """For the implicit transport of velocity by a given wind."""
    return _krylov(mesh, tolerance) | {"snes_type": "ksponly"}


def centred_newton(equation: Any, tolerance: float) -> Parameters:
    """For a scheme that is implicit over half a step."""
    half, physics = float(equation.domain.dt) / 2, equation.parameters
    resting = {"f_dt": half * float(physics.f0), "g_dt": half * float(physics.g), "h_dt": half * float(physics.H)}
    return _krylov(equation.domain.mesh, 1e-4) | _newton(tolerance) | {"resting": resting}


def chord(tolerance: float) -> Parameters:
    """For any other implicit scheme: Newton's method with the first Jacobian kept."""
    factors = {"mat_type": "aij", "ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    return factors | _KEEP_FACTORS | _newton(tolerance)


@cache
def tuned(kind: Any) -> Any:
    if issubclass(kind, MultilevelTimeDiscretisation):
        changes = _kept_solvers(kind)
    elif issubclass(kind, gusto.ImplicitRungeKutta):
        changes = {"solve_stage": _solve_stage_from_a_near_guess}
    else:
        return kind
    return type(kind.__name__, (kind,), {"__module__": kind.__module__, **changes})


def _kept_solvers(kind: Any) -> dict[str, Any]:
    """A multi-level scheme builds its solver again at every step."""
    return {name: cached_property(getattr(kind, name).__get__) for name in ("solver", "solver0")}


def _solve_stage_from_a_near_guess(self: Any, x0: Any, stage: int) -> None:
    """Gusto's guess of the slope is the state itself, which is far off when Δt is many seconds.

    A guess of zero would not do: for a faint wave, a share of its first residual is below round-off.
    """
    if stage == 0:
        self.x_out.assign(min(1.0, _LARGEST_GUESS / float(self.dt)) * x0)
    gusto.ImplicitRungeKutta.solve_stage(self, x0, stage)
