"""The TREX as an estimator."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import RegressorTags, Tags
from sklearn.utils.validation import check_is_fitted

from logratio_cvx import problems
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.kinds import (
    NAMES,
    Field,
)
from logratio_cvx._data.columns import begin_fit, complete_columns, remember_columns
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import saved
from logratio_cvx._fitting.record import FitRecord, basics
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._methods.trex.model import SAVED_GAP, SAVED_RESULTS, TrexModel, best_subproblem
from logratio_cvx._methods.trex.scaling import Standardized, read, rescale


def _resampled(
    data: Standardized, phi: float, rows: Indices
) -> tuple[problems.TrexProblem, Indices]:
    sample = rescale(data.X[rows], data.y[rows], data.names)
    return problems.trex(sample.X, sample.y, phi), np.arange(len(data.names))


class TREX(TrexModel, RegressorMixin, BaseEstimator):
    """Sparse regression with no penalty to tune, minimised globally (Bien et al. 2018).

    Minimises ‖r‖²/(phi·‖Xᵀr‖∞) + ‖β‖₁, with y centred and centred columns of norm √n.

    Parameters
    ----------
    phi : float, default 0.5
        A larger value selects fewer variables.
    method : {"global", "q"}, default "global"
        ``"q"`` is q-TREX, which descends on a q-norm in place of the maximum. The model is then
        the restart with the lowest exact TREX value.
    q : float, default 40
    n_restarts : int, default 21
        For q-TREX. The first start is zero, and the others are random.
    starts : {"lasso"}, optional
        Start those restarts along the lasso's path, and not at random.
    refit : bool, default False
        Replace the coefficients by least squares on the selected variables.
    n_bootstraps : int, default 0
        How many resamples to fit for ``frequencies_``.
    solver : {"auto", "native", "clarabel", "ecos", "scs"}, default "auto"
    tol : float, optional
        The relative duality gap to meet: 1e-8, or 1e-6 for ``"scs"``.
    n_jobs : int, optional
        Workers for restarts and resamples. Results do not depend on it.
    random_state : int, RandomState or None, default 0
    verbose : bool, default False
        Show progress over restarts and resamples.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        On the scale of X. Columns that are equal after scaling share one coefficient equally.
    intercept_, rss_ : float
        The intercept and the residual sum of squares that go with ``coef_``.
    penalized_coef_ : ndarray of shape (p,)
        The minimiser before any refit.
    objective_ : float
        The TREX value of ``penalized_coef_``, on the standardised scale.
    minimum_ : float
        The certified global minimum; equal to ``objective_`` unless ``method="q"``.
    gap_ : float
        No coefficients have a value below ``objective_ * (1 - gap_)``.
    ties_ : DataFrame
        ``variable`` and ``sign`` of every subproblem that reaches the minimum. The first, whose
        signed column has the largest inner product with y, gives the coefficients.
    interpolates_ : bool
        Whether the minimum fits y exactly; a warning says so too.
    copies_ : ndarray of str
        The selected variables that have a copy.
    restarts_ : DataFrame
        For q-TREX, a row per restart: its exact TREX ``objective``, its ``distance`` above the
        minimum, its smoothed ``q_objective``, ``n_nonzero``, ``iterations`` and ``converged``.
    frequencies_ : ndarray of shape (p,)
        With ``n_bootstraps``, the share of resamples that select each variable.
    n_solved_, n_subproblems_ : int
        How many of the 2p subproblems the dual bound did not rule out, and 2p.
    solver_ : str

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 20))
    >>> y = 2 * X[:, 3] + 0.1 * rng.normal(size=100)
    >>> model = TREX(refit=True).fit(X, y)
    >>> model.get_support(indices=True), round(float(model.coef_[3]), 1), model.gap_ < 1e-8
    (array([3]), 2.0, True)
    >>> bool(TREX(method="q").fit(X, y).restarts_["distance"][0] < 1e-4)
    True
    """

    _saved = saved.sections(
        {"variables": Field("_names", NAMES), **saved.LINEAR}, SAVED_GAP, SAVED_RESULTS
    )

    def __init__(
        self,
        phi: float = 0.5,
        method: str = "global",
        *,
        q: float = 40,
        n_restarts: int = 21,
        starts: str | None = None,
        refit: bool = False,
        n_bootstraps: int = 0,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.phi = phi
        self.method = method
        self.q = q
        self.n_restarts = n_restarts
        self.starts = starts
        self.refit = refit
        self.n_bootstraps = n_bootstraps
        self.solver = solver
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, p)
            Ordinary predictors, in any units. For parts of a whole, use :class:`LogRatioTREX`.
        y : array-like of shape (n,)
        """
        samples = begin_fit(self, X)
        self._check_settings()
        given = read(samples, y)
        data, self.doubts_ = rescale(*given[:3]), announce(given.doubts)
        remember_columns(self, samples, y)
        self._names = np.array(data.names, dtype=object)
        penalized, final = self._minimise(problems.trex(data.X, data.y, self.phi), self._names)
        self._bootstrap(partial(_resampled, data, self.phi), *data.X.shape)
        self.n_samples_ = len(data.y)
        self.penalized_coef_, self.coef_ = penalized / data.scales, final / data.scales
        self.intercept_ = data.y_mean - float(data.means @ self.coef_)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # The TREX shrinks one coefficient by about the noise level, which costs R² until a refit.
        tags.regressor_tags = RegressorTags(poor_score=not self.refit)
        return tags

    def predict(self, X: Any) -> Array:
        """Predict y. Columns match by name, and those that were not selected may be absent."""
        check_is_fitted(self)
        samples = complete_columns(self, X, self._names[self.coef_ == 0].tolist())[0]
        return samples.numbers() @ self.coef_ + self.intercept_

    def get_support(self, indices: bool = False) -> Any:
        """Return a mask of the selected variables, or their positions."""
        check_is_fitted(self)
        return np.flatnonzero(self.coef_) if indices else self.coef_ != 0

    def get_selected_names(self) -> list[str]:
        """Return the names of the selected variables, in the order of X."""
        used = self.get_support()
        return self._names[used].tolist()

    def _record(self) -> FitRecord:
        return FitRecord(
            names=self._names,
            coefs=self.coef_[None],
            tables=self._tables,
            representative=self._representative,
            **basics(self),
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        coefficients = pd.DataFrame({"variable": self._names, "coef": self.coef_}, self._names)
        others = pd.DataFrame({"term": ["intercept"], "coef": [self.intercept_]})
        return self._with_own_tables({"coefficients": coefficients, "covariates": others})

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[problems.Spec, str]:
        data = rescale(*read(X, y)[:3])
        return best_subproblem(problems.trex(data.X, data.y, self.phi))

    @labelled
    def summary(self) -> Summary:
        """Return the selected variables, the certificate and any ties."""
        check_is_fitted(self)
        return self._summarise(
            "q-TREX" if self.method == "q" else "TREX",
            f"{self.n_samples_} samples, {len(self.coef_)} variables",
            {"Selected": self._selected("variable", self._names)},
            ["The objective is for centred columns of norm √n; coefficients are in X's units."],
        )
