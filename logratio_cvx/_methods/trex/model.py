"""What ``TREX`` and ``LogRatioTREX`` share once their data have become a problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices, as_count, as_number
from logratio_cvx._base.kinds import FINITES, FLAG, NAMES, NUMBER, NUMBERS, TABLE, WHOLE, same
from logratio_cvx._base.mends import Arg, Message, message_of
from logratio_cvx._base.messages import listed, one_of, warn
from logratio_cvx._fitting import saved
from logratio_cvx._fitting.record import record_of
from logratio_cvx._fitting.resampling import resample_rows, run_resamples
from logratio_cvx._fitting.summary import Summary, describe_gap
from logratio_cvx._methods.trex.copies import Copies
from logratio_cvx.problems import TrexProblem, TrexSubproblem
from logratio_cvx.problems.base import relative_excess
from logratio_cvx.solvers import TrexMinimum, trex_minimum
from logratio_cvx.solvers.trex_q import Restart, q_trex

INTERPOLATES = (
    "The TREX minimum fits y exactly, so its value is that of basis pursuit and it does not "
    "separate signal from noise. A larger phi avoids this, unless y has no noise."
)

_REFITTED = "The coefficients are a least-squares refit."
_SHRUNK = Message(
    "The TREX holds back about one residual's length along the column or ratio in its "
    "denominator, which can hide a real effect. Use ",
    Arg("refit", True),
    " to predict, and n_bootstraps to judge selections.",
)

SAVED_GAP = saved.OBJECTIVE | same(NUMBER, "minimum") | same(WHOLE, "n_solved", "n_subproblems")
SAVED_RESULTS = {
    **same(FINITES, "penalized_coef"),
    **same(NUMBER, "rss"),
    **same(FLAG, "interpolates"),
    **same(NAMES, "copies"),
    **same(TABLE, "ties"),
    **same(TABLE, "restarts", optional=True),
    **same(NUMBERS, "frequencies", optional=True),
}

#: Makes the problem for some rows, and says which of the model's columns it has.
Resampled = Callable[[Indices], tuple[TrexProblem, Indices]]


def fits_exactly(problem: TrexProblem, minimum: TrexMinimum) -> bool:
    """Whether the minimum interpolates a response that is not simply constant."""
    return minimum.interpolates and bool(problem.y.any())


def least_squares(problem: TrexProblem, support: Indices) -> Array:
    """Return the shortest least-squares fit on the support, which keeps any zero sum."""
    A, coef = problem.X[:, support], np.zeros(problem.X.shape[1])
    if problem.zero_sum and support.size:
        A = A - A.mean(axis=1, keepdims=True)
    coef[support] = np.linalg.lstsq(A, problem.y, rcond=1e-10)[0]
    return coef


def _best(restarts: list[Restart]) -> Restart:
    return min(restarts, key=lambda restart: restart.objective)


def _select(model: "TrexModel", resampled: Resampled, rows: Indices) -> tuple[Indices, bool]:
    """Return the columns that one resample selects, and whether it was fitted exactly."""
    try:
        problem, columns = resampled(rows)
    except ValueError as error:
        raise ValueError(Message("In a bootstrap resample: ", message_of(error))) from error
    minimum = trex_minimum(problem, model.solver, tol=model.tol)
    coef = minimum.coef
    if model.method == "q":
        seed = int(rows.sum()) % 2**32  # The rows are random already.
        coef = _best(
            list(q_trex(problem, model.q, model.n_restarts, seed, 1, starts=model.starts))
        ).coef
    return columns[Copies(problem).share(coef) != 0], fits_exactly(problem, minimum)


def best_subproblem(problem: TrexProblem) -> tuple[TrexSubproblem, str]:
    """Return the subproblem that holds the minimum, and say so."""
    best = problem.subproblem(trex_minimum(problem).index)
    return best, f"the one of {problem.size} TREX subproblems that holds the global minimum"


class TrexModel:
    """Minimises, refits, resamples and summarises. A subclass holds the settings."""

    method: str
    q: float
    n_restarts: int
    starts: str | None = None
    refit: bool
    n_bootstraps: int
    solver: str
    tol: float | None
    n_jobs: int | None
    random_state: Any
    verbose: bool
    phi: float
    coef_: Array
    intercept_: float

    def _check_settings(self) -> None:
        as_number(self.phi, "phi", positive=True)
        one_of(self.method, "method", ("global", "q"))
        one_of(self.starts, "starts", (None, "lasso"))
        one_of(self.refit, "refit", (False, True))
        if as_number(self.q, "q") < 2:
            raise ValueError(f"q must be at least 2, but is {self.q!r}.")
        as_count(self.n_restarts, "n_restarts")
        as_count(self.n_bootstraps, "n_bootstraps", least=0)

    def _minimise(self, problem: TrexProblem, names: Any) -> tuple[Array, Array]:
        """Set the results. Return the minimiser, and the coefficients to predict with."""
        minimum = trex_minimum(problem, self.solver, tol=self.tol)
        coef, self.objective_, self.gap_ = minimum.coef, minimum.objective, minimum.gap
        if self.method == "q":
            coef = self._restart(problem, minimum)
        self.minimum_, self.solver_ = minimum.objective, minimum.solver
        self.n_solved_, self.n_subproblems_ = minimum.n_solved, problem.size
        plus, minus = problem.atoms(minimum.ties)
        self.ties_ = pd.DataFrame(
            {"numerator": names[plus], "denominator": names[minus]}
            if problem.zero_sum
            else {"variable": names[np.maximum(plus, minus)], "sign": np.where(plus < 0, -1, 1)}
        )
        self.interpolates_ = fits_exactly(problem, minimum)
        if self.interpolates_:
            warn(INTERPOLATES)
        copies = Copies(problem)
        coef = copies.share(coef)
        support = np.flatnonzero(coef)
        self.copies_ = names[copies.among(support)]
        final = least_squares(problem, support) if self.refit else coef
        self.rss_ = float(np.sum((problem.y - problem.X @ final) ** 2))
        return coef, final

    def _restart(self, problem: TrexProblem, minimum: TrexMinimum) -> Array:
        """Run q-TREX, and measure each restart against the certified minimum."""
        restarts = list(
            q_trex(
                problem,
                self.q,
                self.n_restarts,
                self.random_state,
                self.n_jobs,
                self.verbose,
                self.starts,
            )
        )
        values = np.array([restart.objective for restart in restarts])
        self.restarts_ = pd.DataFrame(
            {
                "restart": np.arange(len(restarts)),
                "objective": values,
                "distance": np.maximum(values - minimum.objective, 0.0),
                "q_objective": [restart.q_objective for restart in restarts],
                "n_nonzero": [np.count_nonzero(restart.coef) for restart in restarts],
                "iterations": [restart.iterations for restart in restarts],
                "converged": [restart.converged for restart in restarts],
            }
        )
        self.objective_ = float(values.min())
        self.gap_ = relative_excess(self.objective_, minimum.objective * (1 - minimum.gap))
        return _best(restarts).coef

    def _bootstrap(self, resampled: Resampled, n: int, p: int, groups: Any = None) -> None:
        """Set the share of resamples that select each of the p columns."""
        if not self.n_bootstraps:
            return
        samples = resample_rows(n, self.n_bootstraps, self.random_state, groups=groups)
        results = run_resamples(_select, (self, resampled), samples, self)
        supports, exact = zip(*results, strict=True)
        self.frequencies_ = np.bincount(np.concatenate(supports), minlength=p) / len(samples)
        if any(exact):
            warn(
                f"{sum(exact)} of {len(samples)} resamples were fitted exactly, which inflates the "
                "frequencies. Repeated rows make that easier; a larger phi avoids it."
            )

    def _summarise(
        self, title: str, data: str, tables: dict[str, pd.DataFrame], notes: list[str]
    ) -> Summary:
        """Add the lines and notes that both models show."""
        facts = {
            "Data": data,
            "phi": f"{self.phi:g}",
            "Objective": f"{self.objective_:.10g}",
            "Intercept": f"{self.intercept_:.4g}",
            "Solved": f"{self.n_solved_} of {self.n_subproblems_} subproblems",
        }
        if self.method == "q":
            near = int((self.restarts_["distance"] <= 1e-4).sum())
            facts["Global minimum"] = f"{self.minimum_:.10g} ({self.solver_})"
            facts["Restarts"] = f"{near} of {len(self.restarts_)} within 1e-4 of it, q = {self.q:g}"
        else:
            facts["Certificate"] = describe_gap(self.gap_, self.solver_)
        if len(self.ties_) > 1 and self.minimum_ and not self.interpolates_:
            tables = tables | {"Tied minima": self.ties_}
            notes = [*notes, _describe_ties(len(self.ties_), self.method == "global")]
        return Summary(title, facts, tables, notes + self._notes(), list(record_of(self).doubts))

    def _with_own_tables(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        if self.n_bootstraps:
            tables["coefficients"]["frequency"] = self.frequencies_
        return tables | ({"restarts": self.restarts_} if self.method == "q" else {})

    def _selected(self, heading: str, names: Any) -> pd.DataFrame:
        """Return the columns that the model or most resamples select, the largest first."""
        table = pd.DataFrame({heading: names, "coef": self.coef_})
        shown = self.coef_ != 0
        if self.n_bootstraps:
            table["frequency"] = self.frequencies_
            shown |= self.frequencies_ > 0.5
        return table[shown].sort_values("coef", key=np.abs, ascending=False, kind="stable")

    def _notes(self) -> list[str]:
        notes = [INTERPOLATES] * self.interpolates_
        if len(self.copies_):
            notes.append(
                f"The data cannot tell {listed(self.copies_)} from their copies, "
                "so copies share one coefficient equally."
            )
        if self.coef_.any():
            return [*notes, _REFITTED if self.refit else _SHRUNK]
        why = "nothing explains enough of y at this phi; a smaller one selects more"
        if not self.minimum_:
            why = "y is constant, or has nothing left to explain"
        return [*notes, f"The model is empty: {why}."]


def _describe_ties(count: int, chosen: bool) -> str:
    rule = " The first is used: its column or ratio has the largest inner product with y."
    return f"{count} subproblems tie for the minimum, and their minimisers can differ." + (
        rule * chosen
    )
