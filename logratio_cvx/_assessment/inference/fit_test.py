"""Do ratios suffice? The two tests of Σβ = 0 in section 5 of Bates and Tibshirani (2019)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import stdtr

from logratio_cvx._assessment.inference import truncated
from logratio_cvx._assessment.inference.data import Centred, read_parts
from logratio_cvx._assessment.inference.noise import least_squares, noise_level
from logratio_cvx._assessment.inference.polyhedron import fit_lasso, plug_in_noise, why_empty
from logratio_cvx._base.arrays import as_level
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx.solvers.exact.homotopy import COLLINEAR


@dataclass(frozen=True, eq=False, repr=False)
class FitTest(Report):
    """A test that the coefficients of the log parts sum to zero.

    Attributes
    ----------
    method, alternative : str
    statistic : float
        F for the F test. For the selective test, the estimate over its standard error.
    p_value : float
    estimate, standard_error : float
        Of Σβ: the change in y when every tested part is multiplied by e.
    sigma, df : float
        The noise level, and its degrees of freedom; infinite if it was given.
    parts : list of str
        Those in the sum: all, or the ones that the lasso selected.
    alpha : float or None
        The lasso's penalty.
    level : float
        The confidence behind :attr:`conclusion`.
    notes, doubts : list of str
    """

    method: str
    alternative: str
    statistic: float
    p_value: float
    estimate: float
    standard_error: float
    sigma: float
    df: float
    parts: list[str]
    alpha: float | None
    level: float
    notes: list[str]
    doubts: list[str] = field(default_factory=list)

    @property
    def conclusion(self) -> str:
        """The result in plain words."""
        which = "the selected parts" if self.method == "selective" else "the parts"
        at = f"at the {100 * (1 - self.level):.3g}% level (p = {self.p_value:.2g})"
        if self.p_value <= 1 - self.level:
            return (
                f"The log-ratio model is rejected {at}: y depends on the overall amount of "
                f"{which}, and not only on their ratios. Consider an unpaired log term."
            )
        return (
            f"The log-ratio model is not rejected {at}: the data are consistent with y depending "
            f"on {which} only through their ratios. That does not prove the model."
        )

    def summary(self) -> Summary:
        """Return the test, its conclusion and what was assumed."""
        selective = self.method == "selective"
        known = not np.isfinite(self.df)
        law = "truncated normal" if selective else "χ²(1)" if known else f"F(1, {self.df})"
        facts = {
            "Sum of coefficients": f"{self.estimate:.4g}",
            "Parts in the sum": str(len(self.parts)),
            "Statistic": f"{self.statistic:.4g}, against {law}",
            "p-value": f"{self.p_value:.4g} ({self.alternative})",
            "sigma": f"{self.sigma:.4g} ({'given' if known else 'estimated'})",
        }
        if selective:
            facts["Selected"] = f"{listed(self.parts)} at alpha = {self.alpha:.4g}"
        title = f"{'Selective' if selective else 'F'} test of the log-ratio model"
        return Summary(title, facts, notes=[self.conclusion, *self.notes], doubts=self.doubts)


def _sum_in_full_model(data: Centred) -> tuple[float, float]:
    """Return the least-squares estimate of Σβ, and its standard error for σ = 1."""
    n, p = data.X.shape
    if n - data.U.shape[1] <= np.count_nonzero(data.lengths):
        raise ValueError(
            f"The F test fits all {p} parts, so it needs at least {p + data.U.shape[1] + 1} "
            f"samples, but X has {n}. Use method='selective', which works for p >= n."
        )
    # Zβ = (Z − g1ᵀ)β + g·Σβ for g the mean log, so Σβ is the coefficient of g beside the ratios.
    g = data.X.mean(axis=1)
    own = least_squares(data.X[:, 1:] - data.X[:, :1], g)[0]
    length = float(np.linalg.norm(own))
    if length <= COLLINEAR * data.lengths.max():
        raise ValueError(
            "The logs of the parts are collinear: their ratios fix their overall amount, so the "
            "sum of the coefficients cannot be tested. This happens when a part is constant, or "
            "all were divided by one part or by their geometric mean. Pass the raw amounts."
        )
    return float(own @ data.y) / length**2, 1 / length


def log_ratio_fit_test(
    X: Any,
    y: Any,
    method: str = "f",
    alpha: float | None = None,
    sigma: float | None = None,
    *,
    alternative: str = "two-sided",
    level: float = 0.95,
    covariates: Any = None,
    zeros: Any = "auto",
    solver: str = "auto",
    tol: float | None = None,
    random_state: Any = 0,
) -> FitTest:
    """Test whether a Gaussian response depends on the parts only through their ratios.

    A linear model in the logs is a log-ratio model exactly when Σβ = 0 (Bates and Tibshirani 2019,
    eq. 6). The test is informative when the parts are absolute amounts.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, columns)
        The raw parts, and any covariates.
    y : array-like of shape (n,)
    method : {"f", "selective"}, default "f"
        ``"f"`` tests the sum in the full least-squares fit, and needs n ≥ p + 2. ``"selective"``
        tests it among the parts that the ordinary lasso selects, given that selection and its
        signs (proposition 1), for any p.
    alpha : float, optional
        That lasso's penalty, ``lam / n``, on the unscaled logs. By default it is cross-validated,
        with a warning.
    sigma : float, optional
        As for :func:`selective_inference`. If it is given, the F test becomes a χ² test.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        Where Σβ lies if it is not zero.
    level : float, default 0.95
        The conclusion rejects the model if the p-value is at most 1 − ``level``.
    covariates, zeros, solver, tol, random_state
        As for :class:`LogRatioLasso`.

    Returns
    -------
    FitTest
        With ``statistic``, ``p_value``, ``estimate``, ``conclusion`` and ``summary()``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(200, 4))
    >>> y = np.log(X[:, 0]) + 0.5 * rng.normal(size=200)
    >>> log_ratio_fit_test(X, y).conclusion[:31]
    'The log-ratio model is rejected'
    """
    one_of(method, "method", ("f", "selective"))
    one_of(alternative, "alternative", truncated.ALTERNATIVES)
    level = as_level(level, "level")
    data = read_parts(X, y, None, covariates, zeros, zero_sum=False)
    if method == "f":
        if alpha is not None:
            raise ValueError(
                "alpha is the lasso's penalty, and the F test fits no lasso. Use "
                "method='selective', or level= to set the significance level."
            )
        estimate, unit_error = _sum_in_full_model(data)
        noise, parts = noise_level(data, sigma), data.names
        error = noise.sigma * unit_error
        t = estimate / error
        less, greater = stdtr(noise.df, [t, -t])
        tails = {"two-sided": 2 * min(less, greater), "greater": greater, "less": less}
        statistic, p_value = t**2, float(tails[alternative])
    else:
        alpha, selection = fit_lasso(data, alpha, solver, tol, random_state)
        if selection is None:
            raise ValueError(why_empty(data, alpha))
        noise, parts = plug_in_noise(data, sigma), [data.names[j] for j in selection.face.active]
        estimate, error, below, above = selection.contrast(np.ones(len(parts)), noise.sigma)
        statistic = estimate / error
        p_value = truncated.p_value(statistic, below, above, alternative)
    return FitTest(
        method=method,
        alternative=alternative,
        statistic=statistic,
        p_value=p_value,
        estimate=estimate,
        standard_error=error,
        sigma=noise.sigma,
        df=noise.df,
        parts=parts,
        alpha=alpha,
        level=level,
        notes=data.notes,
        doubts=data.doubts,
    )
