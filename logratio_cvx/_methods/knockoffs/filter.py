"""The knockoff filter as a scikit-learn selector."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array, as_count, as_level, as_number
from logratio_cvx._base.kinds import (
    FLAG,
    MATRIX,
    NUMBER,
    NUMBERS,
    TABLE,
    WHOLE,
    Field,
    nullable,
    same,
)
from logratio_cvx._base.mends import Either, Message
from logratio_cvx._base.messages import one_of, warn
from logratio_cvx._data.columns import begin_fit, like, match_columns, remember_columns
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import saved
from logratio_cvx._fitting.record import FitRecord, basics
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.knockoffs import construction, draws, report, selection
from logratio_cvx._methods.knockoffs.design import read_centred, read_design
from logratio_cvx._methods.knockoffs.statistics import IMPORTANCES, Settings
from logratio_cvx.solvers.dispatch import Session
from logratio_cvx.solvers.parallel import one_blas_thread, run_tasks
from logratio_cvx.solvers.trex_search import as_phis

_Plan = tuple[Callable[..., draws.Draw], list[Any]]


class KnockoffFilter(SelectorMixin, BaseEstimator):
    """Select variables of a linear model while controlling the false discovery rate.

    Each column competes with a knockoff, which has the same correlations but no effect. With an
    importance Z for each, W = max(Z, Z̃)·sign(Z − Z̃). The filter selects W ≥ T, where T is the
    least t with (offset + #{W ≤ −t})/#{W ≥ t} ≤ fdr (Barber and Candès 2015; Bien et al. 2018).

    Parameters
    ----------
    fdr : float, default 0.1
    statistic : {"trex", "trex_path", "lasso", "sqrt_lasso"} or callable, default "trex"
        Z is one over the column's best TREX subproblem; the largest of ``phis`` at which the TREX
        uses it; or the penalty at which it enters the lasso or the square-root lasso. A function
        ``statistic(A, y)`` gets unit columns in no telling order, and returns a Z ≥ 0 for each.
    offset : {1, 0}, default 1
        1 controls the FDR, and selects either nothing or at least 1/fdr variables. 0 controls only
        the mean of (false selections)/(selections + 1/fdr).
    method : {"equicorrelated", "sdp"}, default "equicorrelated"
        How the knockoffs are built: see :func:`make_knockoffs`.
    n_draws : int, default 1
        Above 1, average e-values over this many draws of knockoffs and select by e-BH (Ren and
        Barber 2024). That depends less on the seed, controls the FDR with either offset, and
        tends to select less.
    draw_fdr : float, optional
        The level at which each of several draws is thresholded; ``fdr / 2`` by default.
    phi : float, default 0.5
        For ``"trex"``.
    phis : array-like, optional
        For ``"trex_path"``; 0.1, 0.15, …, 1.5 by default.
    fit_intercept : bool, default True
    sigma : float, optional
        The noise level of the rows that are added when p < n ≤ 2p; estimated by default.
    solver : str, default "auto"
    tol : float, optional
        The back end and the relative gap for the TREX statistics. The lasso path is exact.
    n_jobs : int, optional
        Workers for the draws, or for the subproblems of one draw. Results do not depend on it.
    random_state : int, RandomState or None, default 0
    verbose : bool, default False
        Show a progress bar.

    Attributes
    ----------
    table_ : DataFrame
        A row per column of X: ``variable``, ``sign`` (of its effect), ``statistic``, ``q_value``
        (the smallest ``fdr`` that selects it; 1 if none does) and ``selected``. With several
        draws, ``q_value`` holds ``draw_fdr`` fixed.
    statistics_ : ndarray of shape (p,)
        W, or with several draws the mean e-values.
    threshold_ : float
        The selected variables have ``statistics_ >= threshold_``. Infinite if there are none.
    draw_statistics_ : ndarray of shape (draws, p)
        W in each draw.
    s_ : ndarray of shape (p,) or None
        One minus each column's correlation with its knockoff; None if you gave the knockoffs.
    n_added_rows_ : int
    sigma_ : float or None
        The noise level of the added rows, if there are any.
    gap_ : float
        The worst relative duality gap behind the statistics.
    interpolates_ : bool
        Whether the TREX fitted y exactly in some draw, which makes that draw's W zero.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 20))
    >>> y = X[:, :6].sum(axis=1) + rng.normal(size=200)
    >>> model = KnockoffFilter(fdr=0.2).fit(X, y)
    >>> bool(model.get_support()[:6].all())
    True
    """

    _saved = saved.sections(
        same(NUMBERS, "statistics") | same(NUMBER, "threshold"),
        same(NUMBER, "gap"),
        {
            **same(TABLE, "table"),
            **same(MATRIX, "draw_statistics"),
            "separations": Field("s_", nullable(NUMBERS)),
            **same(WHOLE, "n_added_rows"),
            **same(nullable(NUMBER), "sigma"),
            **same(FLAG, "interpolates"),
        },
    )

    def __init__(
        self,
        fdr: float = 0.1,
        statistic: str | Callable[[Array, Array], ArrayLike] = "trex",
        offset: int = 1,
        *,
        method: str = "equicorrelated",
        n_draws: int = 1,
        draw_fdr: float | None = None,
        phi: float = 0.5,
        phis: ArrayLike | None = None,
        fit_intercept: bool = True,
        sigma: float | None = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.fdr = fdr
        self.statistic = statistic
        self.offset = offset
        self.method = method
        self.n_draws = n_draws
        self.draw_fdr = draw_fdr
        self.phi = phi
        self.phis = phis
        self.fit_intercept = fit_intercept
        self.sigma = sigma
        self.solver = solver
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any, knockoffs: Any = None) -> Self:
        """Run the filter.

        Parameters
        ----------
        X : array-like of shape (n, p)
            Ordinary predictors. They must be independent, with n > p, unless you give knockoffs.
        y : array-like of shape (n,)
        knockoffs : array-like of shape (n, p), or a list of them, optional
            Your own, on the scale of X and made without y. Columns match by name if both have the
            same names, else by position. A list is aggregated as several draws.
        """
        samples = begin_fit(self, X)
        settings, frame, intercept = self._settings(), samples.frame, bool(self.fit_intercept)
        values, target, self.doubts_ = read_centred(samples, y, intercept)
        self.s_: Array | None = None
        self.sigma_: float | None = None
        self.n_samples_, self.n_added_rows_ = len(target), 0
        with one_blas_thread():
            if knockoffs is None:
                run, tasks = self._plan_built(values, target, frame.columns)
            else:
                run = partial(draws.given_draw, values, target, intercept)
                tasks = draws.read_knockoffs(knockoffs, samples)
                if self.n_draws not in (1, len(tasks)):
                    raise ValueError(
                        f"n_draws is {self.n_draws}, but knockoffs holds {len(tasks)}. "
                        "Pass a list with a matrix for each draw."
                    )
        several = len(tasks) > 1
        results = run_tasks(
            run,
            (replace(settings, n_jobs=1, verbose=False) if several else settings,),
            tasks,
            n_jobs=self.n_jobs,
            verbose=self.verbose and several,
            label="draws",
        )
        self._select(list(results), frame.columns)
        remember_columns(self, samples, y)
        return self

    def _settings(self) -> Settings:
        """Check every setting before any work is done."""
        as_level(self.fdr, "fdr")
        if self.draw_fdr is not None:
            as_level(self.draw_fdr, "draw_fdr")
        if self.sigma is not None:
            as_number(self.sigma, "sigma", positive=True)
        if not callable(self.statistic):
            one_of(self.statistic, "statistic", tuple(IMPORTANCES))
        one_of(self.offset, "offset", (0, 1))
        one_of(self.method, "method", construction.METHODS)
        as_count(self.n_draws, "n_draws")
        phi, solver = as_number(self.phi, "phi", positive=True), Session(self.solver, self.tol)
        return Settings(
            self.statistic,
            phi,
            np.unique(as_phis(self.phis))[::-1],
            solver.solver,
            self.tol,
            self.n_jobs,
            self.verbose,
        )

    def _plan_built(self, X: Array, y: Array, names: pd.Index) -> _Plan:
        n, p = X.shape
        if n <= p:
            raise ValueError(
                Message(
                    f"X has {n} rows and {p} columns, but knockoffs can be built from X alone "
                    "only if n > p. ",
                    Either(
                        "Pass your own, such as model-X knockoffs, with fit(X, y, "
                        "knockoffs=...), or drop",
                        "Drop",
                    ),
                    " columns without looking at y.",
                )
            )
        design = read_design(X, names, bool(self.fit_intercept))
        self.s_ = construction.separations(design, self.method)
        self.n_added_rows_ = construction.missing_rows(design)
        if self.n_added_rows_:
            self.sigma_ = float(self.sigma or draws.noise_level(design, y))
            warn(report.added_rows(self, p), UserWarning)
        run = partial(draws.built_draw, design, y, self.s_, self.sigma_ or 0.0)
        return run, construction.seeds(self.random_state, self.n_draws)

    def _select(self, results: list[draws.Draw], names: pd.Index) -> None:
        self.draw_statistics_ = W = np.array([draw.scores.values for draw in results])
        self.gap_ = max(draw.scores.gap for draw in results)
        self.interpolates_ = any(draw.scores.interpolates for draw in results)
        if len(W) == 1:
            self.statistics_ = W[0].copy()
            self.threshold_, q_values = selection.knockoff_rule(W[0], self.fdr, self.offset)
        else:
            level = self.draw_fdr or self.fdr / 2
            self.statistics_ = np.mean([selection.e_values(w, level, self.offset) for w in W], 0)
            self.threshold_, q_values = selection.e_value_rule(self.statistics_, self.fdr)
        self.table_ = pd.DataFrame(
            {
                "variable": names,
                "sign": np.sign(sum(draw.contrasts for draw in results)).astype(int),
                "statistic": self.statistics_,
                "q_value": q_values,
                "selected": self.statistics_ >= self.threshold_,
            }
        )

    def transform(self, X: Any) -> Any:
        """Return the selected columns, as a DataFrame if X is one. Columns match by name."""
        kept, samples = self.get_support(indices=True), match_columns(self, X)
        return like(samples, samples.numbers()[:, kept], kept)

    def get_selected_names(self) -> list[str]:
        """Return the names of the selected variables, in the order of X."""
        used = self.get_support()
        return self.table_["variable"][used].tolist()

    def _record(self) -> FitRecord:
        return FitRecord(
            names=self.table_["variable"].to_numpy(dtype=object),
            coefs=None,
            tables=lambda: {"selection": self.table_},
            figures={"statistics": "plot_knockoff_statistics"},
            **basics(self),
        )

    @labelled
    def summary(self) -> Summary:
        """Return the selection, what is promised of it, and why it is empty if it is."""
        check_is_fitted(self)
        return report.summarize(self)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.statistics_ >= self.threshold_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "table_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
