"""Solve one problem after another on a conic solver, carrying over all that it can use."""

import time
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx.problems import Declaration, Regression, Spec
from logratio_cvx.solvers.conic import backends
from logratio_cvx.solvers.conic.columns import WorkingSet, could_shrink
from logratio_cvx.solvers.conic.compiled import Compiled
from logratio_cvx.solvers.conic.polish import polish
from logratio_cvx.solvers.conic.reading import (
    SMALL_OBJECTIVE,
    claimed_objective,
    dual_hint,
    judge,
    value_of,
)
from logratio_cvx.solvers.conic.reductions import (
    Reduced,
    Reduction,
    as_declared,
    conditioned,
    data_key,
)
from logratio_cvx.solvers.conic.screening import highest
from logratio_cvx.solvers.results import UNKNOWN, Answer, InfeasibleError, Solve, SolverError

# Working sets come in a few sizes, so that a batch needs only a few compilations.
_FIRST_SIZE = 56
_GROWTH = 1.5


class ConicSession:
    """One conic solver, with the working set and the iterates of its last solve.

    To see the solver by itself, switch off the ``polish`` and the ``working_sets``.
    """

    def __init__(
        self,
        backend: backends.ConicBackend,
        options: Mapping[str, Any],
        polish: bool = True,
        working_sets: bool = True,
    ) -> None:
        self._backend, self._options = backend, options
        self._polishes, self._shrinks = polish, working_sets
        #: The time that cvxpy has taken so far, to declare problems and to compile them.
        self.compile_seconds = 0.0
        self._compiled = Compiled(backend.name)
        self._slots: Indices = np.empty(0, dtype=np.intp)
        self._last_key: Hashable = None
        self._working: tuple[Hashable, WorkingSet] | None = None
        self._tuned: Mapping[str, Any] = {}
        self._iterates: dict[str, Any] = {}
        self._iterations = 0

    def solve(
        self,
        spec: Spec,
        tol: float,
        previous: Answer | None,
        reduction: Reduction | None,
        engine: Solve | None,
    ) -> Answer:
        """Solve ``spec``, starting from ``previous``, the answer to a neighbouring problem."""
        self._iterations = 0
        if reduction and not self._shrinks:
            reduction = reduction._replace(working_sets=False)
        if previous is None:
            self._slots, self._last_key, self._working = self._slots[:0], None, None
        if spec.has_certificate and reduction and engine:
            answer = self._grow(engine, reduction, spec, tol, previous)
        elif not (spec.has_certificate or reduction) and self._shrinks and could_shrink(spec):
            answer = self._grow_declared(cast(Regression, spec), tol)
        else:
            answer = self._solve_whole(reduction, spec, tol)
        return answer._replace(iterations=self._iterations)

    def _attempts(
        self, spec: Spec, reduced: Reduced, ladder: Iterable[Mapping[str, Any]]
    ) -> Iterator[tuple[Declaration, backends.Report]]:
        """Yield the solved problem under each of the settings that works; fail if none does."""
        began = time.perf_counter()
        declared, failure, solved = self._compiled.declare(spec, reduced), "", False
        self.compile_seconds += time.perf_counter() - began
        for settings in ladder:
            warm, self._last_key = reduced.key == self._last_key, reduced.key
            if not warm:
                self._tuned, self._iterates = {}, {}
            # A declaration outlives its session, and cvxpy keeps its last good iterates there.
            declared.problem._solver_cache, tuned = self._iterates, self._tuned
            try:
                report = backends.run(
                    self._backend, declared.problem, {**settings, **tuned, **self._options}, warm
                )
            except SolverError as error:
                failure, self._tuned = str(error), {}
                continue
            self._iterations += report.iterations
            self.compile_seconds += report.compile_seconds
            self._tuned = report.tuned
            if np.isfinite(value_of(declared, "beta")).all():
                solved = True
                yield declared, report
        if not solved:
            raise SolverError(failure or "its values are not finite")

    def _grow(
        self, engine: Solve, reduction: Reduction, spec: Spec, tol: float, previous: Answer | None
    ) -> Answer:
        """Solve on a working set, and change it until the answer is certified on all columns."""
        p = reduction.width(spec)
        coef = np.zeros(p) if previous is None else previous.coef
        pressure = previous.certificate.pressure if previous else np.empty(0)
        if len(pressure) != p:
            certificate = spec.certify(coef)
            if certificate.objective == 0:  # A constant response, where any rounding is all gap.
                return Answer(coef, certificate, 0)
            pressure = certificate.pressure
        size = _FIRST_SIZE if reduction.working_sets else p
        objective, rounds = np.inf, 0
        while True:
            needed = np.union1d(np.flatnonzero(coef), reduction.required(spec))
            while size < min(p, 1.25 * len(needed) + 8):
                size = int(size * _GROWTH)
            if not rounds and size < p:
                screened = reduction.screen(spec, coef, pressure, size)
                if screened is not None:
                    needed, pressure = reduction.required(spec), screened
            columns = np.arange(p) if size >= p else self._fill_slots(needed, pressure, size)
            answer, settled = self._solve_on(engine, reduction, spec, columns, tol)
            if settled:
                return answer
            rounds += 1
            if rounds % 4 == 0 or not answer.certificate.objective < objective:
                size = int(size * _GROWTH)
            coef, objective = answer.coef, answer.certificate.objective
            if not answer.polished:
                coef = spec.snap(coef, 1e-5 * np.abs(coef).max())
            pressure = answer.certificate.pressure

    def _fill_slots(self, needed: Indices, pressure: Array, size: int) -> Indices:
        """Choose the columns. Those that stay keep their places, so old iterates still fit."""
        priority = pressure.copy()
        priority[needed] = np.inf
        chosen = highest(priority, size)
        if len(self._slots) != size:
            self._slots = np.sort(chosen)
        else:
            self._slots[~np.isin(self._slots, chosen)] = np.setdiff1d(chosen, self._slots)
        return self._slots.copy()

    def _solve_on(
        self, engine: Solve, reduction: Reduction, spec: Spec, columns: Indices, tol: float
    ) -> tuple[Answer, bool]:
        """Solve on ``columns`` and certify on all; say whether more columns would be no help."""
        order, p = np.argsort(columns), reduction.width(spec)
        small, reduced = reduction.restrict(spec, columns[order]), reduction.reduce(spec, columns)

        def widen(answer: Answer, hint: Array | None) -> Answer:
            if len(columns) == p:
                return answer
            coef, raw = np.zeros((2, p))
            coef[columns[order]], raw[columns[order]] = answer.coef, answer.unpolished
            return answer._replace(coef=coef, certificate=spec.certify(coef, hint), unpolished=raw)

        answers = []
        for declared, _ in self._attempts(spec, reduced, self._backend.settings):
            coef = small.snap(reduced.unit * value_of(declared, "beta")[order], 0.0)
            hint = dual_hint(declared, reduced)
            if len(columns) < p:
                rough = widen(Answer(coef, UNKNOWN, 0, unpolished=coef), hint)
                pressure = rough.certificate.pressure
                # A column outside that clearly pushes hardest makes polishing a waste.
                if pressure.max() > 1.01 * pressure[columns].max() and rough.certificate.gap > tol:
                    return rough, False
            claimed = reduced.worth * claimed_objective(declared)
            floor = SMALL_OBJECTIVE * reduced.worth
            if self._polishes and (
                exact := polish(engine, reduction, small, coef, hint, claimed, floor, tol)
            ):
                answers = [exact._replace(unpolished=coef)]
                break
            answers.append(Answer(coef, small.certify(coef, hint), 0, unpolished=coef))
        best = min(answers, key=lambda answer: answer.certificate.gap)
        whole = widen(best, spec.hint_from(best.certificate))
        return whole, whole.certificate.gap <= max(2 * best.certificate.gap, min(tol, 1e-10))

    def _solve_whole(self, reduction: Reduction | None, spec: Spec, tol: float) -> Answer:
        """Solve with all columns and the tightest settings first, as no polish will follow."""
        reduced = as_declared(spec)
        if reduction:
            reduced = reduction.reduce(spec, np.arange(reduction.width(spec)))
        return self._best_answer(spec, spec, reduced, tol)

    def _best_answer(self, whole: Spec, spec: Spec, reduced: Reduced, tol: float) -> Answer:
        answers, extra = [], {} if spec is whole else self._backend.when_small
        ladder = [{**settings, **extra} for settings in self._backend.settings[::-1]]
        for declared, report in self._attempts(whole, reduced, ladder):
            answers.append(judge(spec, reduced, declared, report, tol))
            if answers[-1].certificate.gap <= tol:
                break
        return min(answers, key=lambda answer: answer.certificate.gap)

    def _grow_declared(self, spec: Regression, tol: float) -> Answer:
        """Solve on a working set, until the solver's dual point holds on all columns."""
        key = data_key(spec, np.empty(0, dtype=np.intp)), spec.revision
        if self._working is None or self._working[0] != key:
            self._working = key, WorkingSet(spec)
        working = self._working[1]
        working.begin()
        while True:
            small = working.restricted(spec)
            reduced = conditioned(small, data_key(spec, working.columns))
            try:
                answer = self._best_answer(spec, small, reduced, tol)
            except (InfeasibleError, SolverError):
                if small is spec:
                    raise
                working.use_all()  # A term's own constraints may need the other columns.
                continue
            coef, raw = (
                working.widened(answer.coef),
                working.widened(cast(Array, answer.unpolished)),
            )
            if not working.grows(coef, answer.certificate.dual, spec.lam):
                return answer._replace(coef=coef, unpolished=raw)
