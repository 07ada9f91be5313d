"""PETSc settings for Gusto's solves. Each factorises one matrix, once."""

from typing import Any

import firedrake as fd

from gusto_triads.engines.firedrake import forms
from gusto_triads.engines.firedrake.mesh import direct_solver

Parameters = dict[str, Any]
_KEEP_FACTORS = {"snes_lag_jacobian": -2, "snes_lag_jacobian_persists": True}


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
