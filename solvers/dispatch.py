"""Choose a back end, judge its answer, and pass the problem on if it falls short."""

import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from logratio_cvx._base.arrays import Array, as_number, as_vector
from logratio_cvx._base.messages import one_of
from logratio_cvx._base.names import SOLVERS
from logratio_cvx.problems import Certificate, Regression, Spec
from logratio_cvx.problems.linear import MOST_ROWS
from logratio_cvx.solvers import engines
from logratio_cvx.solvers.conic.backends import CONIC_BACKENDS
from logratio_cvx.solvers.conic.columns import is_wide_and_linear
from logratio_cvx.solvers.conic.others import backend_named, other_names
from logratio_cvx.solvers.conic.session import ConicSession
from logratio_cvx.solvers.conic.structures import reduction_of
from logratio_cvx.solvers.results import (
    NOTHING_FEASIBLE,
    UNKNOWN,
    Answer,
    Fit,
    InfeasibleError,
    SolverError,
)

NATIVE = "native"
DEFAULT_TOLERANCE = 1e-8
#: A back end, "auto", or a list of back ends.
Solvers = str | Sequence[str]


def solver_names() -> tuple[str, ...]:
    """Return the back ends, in the order that ``auto`` tries them.

    Examples
    --------
    >>> solver_names()[0]
    'native'
    """
    return SOLVERS


def installed_solvers() -> tuple[str, ...]:
    """Return those back ends, and then every other solver that cvxpy has installed.

    Examples
    --------
    >>> installed_solvers()[:4] == solver_names()
    True
    """
    return SOLVERS + other_names()


def read_solvers(solver: Any) -> tuple[str, ...]:
    """Return the back ends that a name, or a list of names, asks for."""
    if isinstance(solver, str) and solver.lower() == "auto":
        return SOLVERS
    given = list(solver) if isinstance(solver, list | tuple) and solver else [solver]
    for name in given:
        if not isinstance(name, str) or not (
            name.lower() in SOLVERS or name.lower() in other_names()
        ):
            choices = ["auto"] * (name is solver) + list(installed_solvers())
            raise ValueError(f"solver must be one of {choices}, but is {name!r}.")
    return tuple(dict.fromkeys(name.lower() for name in given))


def _options_by_solver(
    options: Mapping[str, Any], names: tuple[str, ...]
) -> dict[str, dict[str, Any]]:
    by_name = {str(name).lower(): own for name, own in options.items()}
    if all(name in names and isinstance(own, Mapping) for name, own in by_name.items()):
        return {name: dict(own) for name, own in by_name.items()}
    if len(names) > 1:
        raise ValueError(
            "solver_options are for one conic solver: name it with solver=, or give them by "
            "solver, as in {'scs': {'max_iters': 500}}."
        )
    return {names[0]: dict(options)}


def refusal(name: str, spec: Spec) -> str | None:
    """Return why a back end cannot take ``spec``, or None if it can."""
    if not isinstance(spec, Spec):
        raise ValueError(
            f"Expected a convex problem from a factory, but got {type(spec).__name__}. "
            "A whole TREX goes to trex_minimum or trex_subproblems."
        )
    if name != NATIVE:
        return backend_named(name).absence or backend_named(name).lack(spec)
    if spec.constraints and not spec.has_certificate:
        return (
            "your own constraints need a conic solver, unless they are bounds and at most "
            f"{MOST_ROWS} linear equations or inequalities on a lasso"
        )
    if engines.accepting(spec):
        return None
    why = "" if spec.is_faithful else ", which is solved as your own declare() states it"
    return f"no structured engine covers this problem{why}"


def _are_one_point(one: Fit, other: Fit) -> bool:
    size = np.abs(one.coef).max(initial=0.0)
    is_same = size > 0 and np.abs(one.coef - other.coef).max() <= 1e-7 * size
    return bool(is_same and one.certified and other.certified and one.gap_source == "solver")


class Session:
    """Solves one problem after another, starting each from the last answer.

    Parameters
    ----------
    solver, tol, solver_options
        As for :func:`solve`.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> spec = problems.zero_sum_lasso(np.eye(2), [1.0, -1.0], lam=0.5)
    >>> session = Session("scs")
    >>> [round(session.solve(spec.at(lam)).objective, 6) for lam in (0.5, 0.25)]
    [0.75, 0.4375]
    """

    def __init__(
        self,
        solver: Solvers = "auto",
        tol: float | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.names, self._is_auto = read_solvers(solver), str(solver).lower() == "auto"
        options = _options_by_solver(solver_options or {}, self.names)
        self._engine = options.get(NATIVE, {}).pop("engine", None)
        if self._engine is not None:
            one_of(self._engine, "engine", [engine.name for engine in engines.ENGINES])
        if options.get(NATIVE):
            raise ValueError("solver_options are for one conic solver: name it with solver=.")
        self._tol = None if tol is None else as_number(tol, "tol", positive=True)
        self.conic = {
            name: ConicSession(backend_named(name), options.get(name, {}))
            for name in self.names
            if name != NATIVE
        }
        self._previous: Answer | None = None

    @property
    def solver(self) -> str:
        """The back end that is tried first, or ``"auto"``."""
        return "auto" if self._is_auto else self.names[0]

    @property
    def turns(self) -> int:
        """The number of back ends among which a batch is spread."""
        return 1 if self._is_auto else len(self.names)

    def taking_turn(self, turn: int) -> Self:
        """Begin the list of back ends at another of them, and return the session."""
        self.names = self.names[turn % self.turns :] + self.names[: turn % self.turns]
        return self

    @property
    def tol(self) -> float:
        """The relative gap that an answer must meet."""
        backend = CONIC_BACKENDS.get(self.solver) if len(self.names) == 1 else None
        return self._tol or (backend.tolerance if backend else DEFAULT_TOLERANCE)

    def start_from(self, coef: ArrayLike | None, certificate: Certificate | None = None) -> None:
        """Start the next solve from ``coef``, or cold if it is None."""
        self._previous = None
        if coef is not None:
            self._previous = Answer(as_vector(coef, "start"), certificate or UNKNOWN, 0)

    def candidates(self, spec: Spec) -> list[str]:
        """Return the back ends to try on ``spec``, in order."""
        reasons = {name: refusal(name, spec) for name in self.names}
        if all(reasons.values()):
            said = (
                f"solver={name!r} cannot take this problem: {x}." for name, x in reasons.items()
            )
            raise ValueError(" ".join(said))
        if self._engine and not engines.accepting(spec, self._engine):
            raise ValueError(f"The engine {self._engine!r} does not accept this problem.")
        names = [name for name, reason in reasons.items() if reason is None]
        if self._is_auto and "ecos" in names and is_wide_and_linear(spec):
            names.sort(key=lambda name: name != "ecos")  # It takes half of Clarabel's time there.
        return names

    def walk(self, spec: Regression, lams: Array) -> Iterator[Fit]:
        """Yield the fit at each of the descending ``lams``, so that a caller may stop early."""
        spec.reread()
        done = 0
        for answer in self._on_engines(spec, lams):
            if answer.certificate.gap <= self.tol:
                self._previous = answer
                yield self.as_fit(spec, answer, NATIVE, [(NATIVE, "certified")], np.nan)
            else:
                yield self.solve(spec.at(lams[done]), answer)
            done += 1
        yield from self._one_by_one(spec, lams[done:])

    def _one_by_one(self, spec: Regression, lams: Array) -> Iterator[Fit]:
        """Solve at each penalty, until the answer no longer changes.

        A point that is optimal at two penalties is so between them. A loss with corners reaches
        such a point once it fits every sample, which is where each solve costs the most.
        """
        before, last = None, None
        for at, lam in enumerate(lams):
            yield (fit := self.solve(spec.at(lam)))
            if before and len(lams) - at > 3 and _are_one_point(before, fit):
                if last is None:
                    last, self._previous = self.solve(spec.at(lams[-1])), self._previous
                if _are_one_point(fit, last) and lam > lams[-1]:
                    rest = np.interp(
                        lams[at + 1 :], [lams[-1], lam], [last.objective, fit.objective]
                    )
                    gap = max(fit.gap, last.gap)
                    yield from (replace(last, objective=x, gap=gap, iterations=0) for x in rest)
                    return
            before = fit

    def _on_engines(self, spec: Regression, lams: Array) -> Iterator[Answer]:
        """Yield the engines' answers, until they give up."""
        if self.candidates(spec)[0] == NATIVE:
            with suppress(*engines.FAILURES):
                yield from engines.solve_path(spec, lams, self.tol, name=self._engine)

    def solve(self, spec: Spec, native: Answer | None = None) -> Fit:
        """Return the best answer found. Unlike :func:`solve`, this never warns.

        ``native`` is the engines' answer, if they have had their turn.
        """
        if isinstance(spec, Spec):
            spec.reread()
        if not isinstance(spec, Regression) or self.names == (NATIVE,):
            return self._solve(spec, native)
        if not (spec.linear or (spec.has_certificate and spec.has_own_terms)):
            return self._solve(spec, native)
        fits = []
        with suppress(SolverError):
            fits.append(self._solve(spec, native))
        if not (fits and fits[0].certified):
            # Constraints that nearly repeat each other may not be met to within rounding, and a
            # user's NumPy forms may be wrong here. A conic solver's own gap is then the best proof.
            with suppress(*[SolverError] * len(fits)):
                fits.append(self._solve(spec.with_opaque_constraints()))
        return min(fits, key=lambda fit: fit.gap)

    def _solve(self, spec: Spec, native: Answer | None = None) -> Fit:
        began = time.perf_counter()
        attempts: list[tuple[str, str]] = []
        answers: dict[str, Answer] = {}
        candidates = self.candidates(spec)
        if not spec.is_feasible:
            raise InfeasibleError(NOTHING_FEASIBLE)
        for name in candidates:
            try:
                answer = native if native and name == NATIVE else self._run(name, spec)
            except InfeasibleError as error:
                if spec.has_certificate:  # These are known to be feasible, so the solver is wrong.
                    attempts.append((name, str(error)))
                    continue
                raise
            except engines.FAILURES as error:
                attempts.append((name, str(error)))
                continue
            gap = answer.certificate.gap
            attempts.append((name, "certified" if gap <= self.tol else f"gap {gap:.1e}"))
            if np.isfinite(gap):
                answers[name] = answer
            if gap <= self.tol:
                break
        if not answers:
            outcomes = "; ".join(f"{name}: {outcome}" for name, outcome in attempts)
            raise SolverError(f"No usable answer for {spec!r} ({outcomes}).")
        name = min(answers, key=lambda name: answers[name].certificate.gap)
        self._previous = answers[name]
        return self.as_fit(spec, answers[name], name, attempts, time.perf_counter() - began)

    def _run(self, name: str, spec: Spec) -> Answer:
        previous, reduction = self._previous, reduction_of(spec)
        if previous is not None and reduction:
            fits = len(previous.coef) == reduction.width(spec)
            # A neighbour may have had other constraints; snapping makes its answer feasible here.
            previous = previous._replace(coef=spec.snap(previous.coef, 0)) if fits else None
        if name == NATIVE:
            return engines.solve(spec, self.tol, previous and previous.coef, self._engine)
        engine = engines.solve if engines.accepting(spec) else None
        return self.conic[name].solve(spec, self.tol, previous, reduction, engine)

    def as_fit(
        self,
        spec: Spec,
        answer: Answer,
        solver: str,
        attempts: Iterable[tuple[str, str]],
        seconds: float,
    ) -> Fit:
        """Describe an answer for the user."""
        certificate = answer.certificate
        intercept, covariate_coef = spec.split_free(certificate.free)
        return Fit(
            coef=answer.coef,
            intercept=intercept,
            covariate_coef=covariate_coef,
            objective=certificate.objective,
            gap=certificate.gap,
            certified=bool(certificate.gap <= self.tol),
            gap_source="certificate" if spec.has_certificate else "solver",
            solver=solver,
            attempts=tuple(attempts),
            polished=answer.polished,
            iterations=answer.iterations,
            seconds=seconds,
            certificate=certificate,
            unpolished=answer.unpolished,
            engine=answer.engine,
        )


def warn_uncertified(gaps: ArrayLike, tol: float) -> None:
    """Warn once, in the caller's process, about the gaps that miss the tolerance."""
    gaps = np.atleast_1d(gaps)
    if missed := int((gaps > tol).sum()):
        which = "The answer is" if gaps.size == 1 else f"{missed} of {gaps.size} answers are"
        warnings.warn(
            f"{which} not certified: the relative gap reaches {gaps.max():.2e}, "
            f"above the tolerance {tol:g}.",
            ConvergenceWarning,
            stacklevel=3,
        )


def solve(
    spec: Spec,
    solver: Solvers = "auto",
    *,
    tol: float | None = None,
    start: ArrayLike | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> Fit:
    """Solve a problem from a factory, and certify the answer.

    Parameters
    ----------
    spec : Spec
    solver : str or list of str, default "auto"
        ``"auto"`` tries ``"native"``, ``"clarabel"``, ``"ecos"`` and ``"scs"`` until one is
        certified, and a list likewise. A back end asked for by name is never replaced. It can also
        be any other of :func:`installed_solvers`, such as ``"osqp"``.
    tol : float, optional
        The relative duality gap to meet: 1e-8, or 1e-6 for ``"scs"``.
    start : array-like, optional
        Coefficients near the answer.
    solver_options : dict, optional
        Settings for the named conic solver, in its own terms. For ``"native"``,
        ``{"engine": name}`` insists on one engine. For a list, a dict of these by solver.

    Returns
    -------
    Fit
        With a ``ConvergenceWarning`` if its gap misses ``tol``.

    Raises
    ------
    SolverError
        If there is no usable answer.
    InfeasibleError
        If the constraints contradict each other.

    Examples
    --------
    >>> from logratio_cvx import problems
    >>> fit = solve(problems.zero_sum_lasso(np.eye(3), [1.0, 0.0, -1.0], lam=0.5), "ecos")
    >>> fit.coef.round(6), fit.certified
    (array([ 0.5,  0. , -0.5]), True)
    """
    session = Session(solver, tol, solver_options)
    if start is not None and session.candidates(spec) and (reduction := reduction_of(spec)):
        session.start_from(as_vector(start, "start", reduction.width(spec)))
    fit = session.solve(spec)
    warn_uncertified(fit.gap, session.tol)
    return fit
