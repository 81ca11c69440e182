"""Any other solver that cvxpy has installed, as a back end. None of them is tuned."""

from dataclasses import replace
from functools import cache
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

from logratio_cvx.solvers.conic.backends import CONIC_BACKENDS, ConicBackend, Report

_CONES = {cp.SOC: "soc", cp.ExpCone: "exp", cp.PSD: "psd"}
# Where a problem has no certificate, a bare "optimal" is not taken to mean more than this.
_UNKNOWN_ACCURACY = 1e-4


def _read_osqp(raw: Any) -> Report:
    info = raw.info
    gap, residual = abs(getattr(info, "duality_gap", 0.0)), max(info.prim_res, info.dual_res)
    return Report(info.status, info.iter, gap, residual, info.status == "interrupted")


def _read_highs(raw: Any) -> Report:
    info = raw["info"]
    residual = max(info.max_primal_infeasibility, info.max_dual_infeasibility)
    return Report("", 0, 0.0, residual, False)


#: What is known of those that come with cvxpy.
_KNOWN: dict[str, dict[str, Any]] = {
    "osqp": {
        "settings": tuple({"eps_abs": x, "eps_rel": x, "max_iter": 50_000} for x in (1e-6, 1e-9)),
        "takes_iterates": True,
        "report": _read_osqp,
        "accuracies": ("eps_abs", "eps_rel"),
        "time_limit": "time_limit",
    },
    "highs": {
        "report": _read_highs,
        "accuracies": ("primal_feasibility_tolerance", "dual_feasibility_tolerance"),
        "time_limit": "time_limit",
    },
}


@cache
def other_names() -> tuple[str, ...]:
    """Return their names. It is slow at first, since cvxpy imports every solver to see."""
    names = (name.lower() for name in cp.installed_solvers())
    return tuple(name for name in names if name not in CONIC_BACKENDS)


def backend_named(name: str) -> ConicBackend:
    """Return one of our three back ends, or one of the others."""
    return CONIC_BACKENDS.get(name) or _other_backend(name)


@cache
def _other_backend(name: str) -> ConicBackend:
    conic = SOLVER_MAP_CONIC.get(name.upper())
    kinds = [] if conic is None else conic.SUPPORTED_CONSTRAINTS
    plain = ConicBackend(
        name=name,
        cones=frozenset(word for kind, word in _CONES.items() if kind in kinds),
        tolerance=1e-8,
        settings=({},),
        takes_iterates=False,
        report=lambda raw: Report("", 0, 0.0, _UNKNOWN_ACCURACY, False),
        takes_squares=name.upper() in SOLVER_MAP_QP,
    )
    return replace(plain, **_KNOWN.get(name, {}))
