"""ECOS, SCS and Clarabel as data, and the one function that calls them."""

import ctypes
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx.problems import Spec
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.solvers.results import InfeasibleError, SolverError


class Report(NamedTuple):
    """A solver's own account of one solve. ``tuned`` holds the settings that it adapted."""

    status: str
    iterations: int
    absolute_gap: float
    residual: float
    interrupted: bool
    tuned: Mapping[str, Any] = {}
    #: What cvxpy took to put the problem in the solver's form.
    compile_seconds: float = 0.0


@dataclass(frozen=True)
class ConicBackend:
    """What a conic solver supports, and how to call and read it.

    Attributes
    ----------
    name : str
        Our name; cvxpy's is the same in capitals.
    cones : frozenset of str
    tolerance : float
        The default relative gap.
    settings : tuple of dict
        Settings to try in turn, until an answer is certified.
    takes_iterates : bool
        Whether it can start from the previous solve's x, y and s.
    report : callable
        Reads its raw result.
    guard : callable
        Gives the context in which it runs.
    accuracies, time_limit
        Its own names for its tolerances, and for a limit in seconds.
    takes_squares : bool
        Without the cone ``"soc"``, whether it still takes a quadratic objective.
    """

    name: str
    cones: frozenset[str]
    tolerance: float
    settings: tuple[Mapping[str, Any], ...]
    takes_iterates: bool
    report: Callable[[Any], Report]
    guard: Callable[[], AbstractContextManager[Any]] = nullcontext
    accuracies: tuple[str, ...] = ()
    time_limit: str = ""
    takes_squares: bool = True
    #: Settings for a working set, which is small and dense.
    when_small: Mapping[str, Any] = field(default_factory=dict)

    def aiming_at(self, tol: float, seconds: float | None) -> Self:
        """Return the back end with one setting, in which ``tol`` is the solver's own tolerance."""
        limit = {self.time_limit: seconds} if seconds and self.time_limit else {}
        return replace(
            self, settings=({**self.settings[0], **dict.fromkeys(self.accuracies, tol), **limit},)
        )

    def lack(self, spec: Spec) -> str | None:
        """Say what the solver lacks for this problem, if anything."""
        if "soc" not in self.cones:
            with CVXPY_LOCK:
                problem = spec.declare().problem
            if problem.is_qp() and (self.takes_squares or problem.objective.expr.is_pwl()):
                return None
        missing = sorted(spec.cones - self.cones)
        return f"it lacks the {' and '.join(missing)} cone" if missing else None

    @property
    def absence(self) -> str | None:
        """How to get the solver, if it is not installed."""
        if self.name not in CONIC_BACKENDS or _is_installed(self.name):
            return None
        return (
            f"it is not installed. Run: python -m pip install {self.name}. Where it has no "
            "wheel, that needs a C compiler, such as the Microsoft C++ Build Tools on Windows"
        )


@cache
def _is_installed(module: str) -> bool:
    return find_spec(module) is not None


_ECOS_LOCK = threading.Lock()


@cache
def _ecos_flag() -> Callable[[], int]:
    """Return ECOS's record of Ctrl-C, where its library exports it."""
    try:
        return ctypes.CDLL(str(import_module("_ecos").__file__)).check_ctrlc
    except (ImportError, OSError, AttributeError):
        return lambda: 0


@contextmanager
def _ecos_guard() -> Iterator[None]:
    """ECOS catches Ctrl-C itself, and overlooks one that comes in its last iteration.

    It keeps Python's handler in one global, so two threads inside it would lose that for good.
    """
    with _ECOS_LOCK:
        yield
        if _ecos_flag()():
            raise KeyboardInterrupt


def _read_ecos(raw: Any) -> Report:
    info = raw["info"]
    if info["exitFlag"] in (-2, -3):
        # After numerical trouble ECOS returns its best iterate, which cvxpy would discard. Passing
        # it on as inaccurate lets the certificate decide.
        info["exitFlag"] = 10
    gap, residual = abs(info["pcost"] - info["dcost"]), max(info["pres"], info["dres"])
    return Report(info["infostring"], info["iter"], gap, residual, info["exitFlag"] == -4)


def _read_scs(raw: Any) -> Report:
    info = raw["info"]
    residual = max(info["res_pri"], info["res_dual"])
    # cvxpy passes on the iterates alone, and SCS takes about 100 steps to find its scale again.
    tuned = {"scale": info["scale"]} if info["status_val"] == 1 else {}
    interrupted = info["status_val"] == -5
    return Report(info["status"], info["iter"], info["gap"], residual, interrupted, tuned)


def _read_clarabel(raw: Any) -> Report:
    gap = abs(raw.obj_val - raw.obj_val_dual)
    return Report(str(raw.status), raw.iterations, gap, max(raw.r_prim, raw.r_dual), False)


ECOS = ConicBackend(
    name="ecos",
    cones=frozenset({"soc", "exp"}),
    tolerance=1e-8,
    settings=tuple(
        {"abstol": eps, "reltol": eps, "feastol": eps, "max_iters": 300} for eps in (1e-8, 1e-11)
    ),
    takes_iterates=False,
    report=_read_ecos,
    guard=_ecos_guard,
    accuracies=("abstol", "reltol", "feastol"),
)
SCS = ConicBackend(
    name="scs",
    cones=frozenset({"soc", "exp", "psd"}),
    tolerance=1e-6,
    settings=tuple({"eps_abs": eps, "eps_rel": eps, "max_iters": 50_000} for eps in (1e-6, 1e-9)),
    takes_iterates=True,
    report=_read_scs,
    accuracies=("eps_abs", "eps_rel"),
    time_limit="time_limit_secs",
)
CLARABEL = ConicBackend(
    name="clarabel",
    cones=frozenset({"soc", "exp", "psd"}),
    tolerance=1e-8,
    settings=tuple(
        {"tol_gap_abs": eps, "tol_gap_rel": eps, "tol_feas": eps, "max_step_fraction": stride}
        | {"max_threads": 1}
        for eps, stride in ((1e-8, 0.99), (1e-11, 0.9))
    ),
    takes_iterates=False,
    report=_read_clarabel,
    accuracies=("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    time_limit="time_limit",
    when_small={"direct_solve_method": "qdldl"},
)

CONIC_BACKENDS = {backend.name: backend for backend in (CLARABEL, ECOS, SCS)}


def run(
    backend: ConicBackend, problem: cp.Problem, settings: Mapping[str, Any], warm: bool
) -> Report:
    """Solve ``problem``, leaving the answer in its variables.

    ``Problem.solve`` would hide the solver's gap, and turn Ctrl-C into a ``SolverError``.
    """
    options, warm = dict(settings), warm and backend.takes_iterates
    verbose = bool(options.pop("verbose", False))
    # This one shapes the problem that cvxpy compiles, and the solver itself does not know it.
    shaping = {"use_quad_obj": options.pop("use_quad_obj")} if "use_quad_obj" in options else {}
    began = time.perf_counter()
    try:
        with CVXPY_LOCK:
            data, chain, inverse = problem.get_problem_data(
                backend.name.upper(), solver_opts=shaping
            )
        if sparse.issparse(data.get("A")):
            # cvxpy stores every entry of a parameter, and half of a QR factor's are zero.
            data["A"] = data["A"].copy()
            data["A"].eliminate_zeros()
        compiled = time.perf_counter()
        with backend.guard():
            raw = chain.solve_via_data(problem, data, warm, verbose, options)
    except (cp.SolverError, ValueError) as error:
        raise SolverError(f"it could not take the problem: {error}") from error
    report = backend.report(raw)._replace(compile_seconds=compiled - began)
    if report.interrupted:
        raise KeyboardInterrupt
    try:
        with CVXPY_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
            # The gap, not the solver's status, decides whether the answer is accurate.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.unpack_results(raw, chain, inverse)
    except cp.SolverError as error:
        raise SolverError(f"it stopped with the status {report.status!r}") from error
    if problem.status == cp.INFEASIBLE:
        raise InfeasibleError(f"No coefficients meet all the constraints, as {backend.name} shows.")
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        raise SolverError(f"it stopped with the status {report.status!r}")
    if report.status:
        return report
    # Of this solver, only what cvxpy passes on is known.
    residual = report.residual if problem.status == cp.OPTIMAL else 1.0
    steps = problem.solver_stats.num_iters
    return report._replace(status=problem.status, iterations=steps or 0, residual=residual)
