"""The covariance test of Lockhart, Taylor, Tibshirani and Tibshirani (2014), and ForwardStop."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from logratio_cvx._assessment.inference.data import Centred, read
from logratio_cvx._assessment.inference.noise import Noise, noise_level
from logratio_cvx._assessment.inference.steps import Step, walk
from logratio_cvx._base.arrays import Array, as_count, as_number, refuse
from logratio_cvx._base.messages import listed, one_of
from logratio_cvx.families.binomial import Binomial

_FAMILIES = ("gaussian", "binomial", "cox")
# A ridge that moves a null correlation by more standard deviations than this spoils the null law.
_LEAK = 0.25
# After strong logistic or Cox signals the null score's statistic has too heavy a tail, and the
# local score's does not. It takes over where it is this much smaller, unless its p is below 0.001.
_EXCESS, _DECISIVE = 1.0, -np.log(0.001)


def _upper_tail(statistic: Array, dimensions: int, df: float) -> Array:
    """Return the tail of F(dimensions, df), which for infinite df is χ² over its dimensions."""
    size = np.maximum(statistic, 0.0)
    return fdtrc(dimensions, df, size) if np.isfinite(df) else chdtrc(dimensions, dimensions * size)


def _p_values(data: Centred, steps: list[Step], noise: Noise) -> Array:
    """Return the p-values, mended or withheld where the null law is known to fail."""
    statistic = np.array([step.covariance for step in steps]) / noise.sigma**2
    local = np.array([step.local for step in steps]) / noise.sigma**2
    inflated = (statistic > local + _EXCESS) & (local < _DECISIVE)
    withheld = np.array([step.leak for step in steps]) > _LEAK * noise.sigma
    if inflated.any():
        data.warn(
            f"At {inflated.sum()} of the steps, the curvature of the earlier variables' effects "
            "inflates the statistic. Those p-values use the score at the knot in place of the "
            "null score, and are larger."
        )
    if withheld.any():
        data.warn(
            f"{withheld.sum()} of the p-values are withheld. The ridge leaves part of the earlier "
            "variables' signal unfitted, which would make later ones look significant when they "
            "are not. Use a smaller ridge, or none."
        )
    if steps and steps[-1].cut_short:
        data.warn(
            "The last step has no test: below it the model fits some samples perfectly, and its "
            "coefficients grow without bound. Use max_steps= to stop sooner."
        )
    tails = _upper_tail(np.where(inflated, local, statistic), 2, noise.df)
    return np.where(withheld, np.nan, tails)


def _warn_of_twins(data: Centred, entered: list[int]) -> None:
    """Say if a column that entered has a duplicate, for which it stands just as well."""
    # Twins agree on any fixed combination of the rows, which rules out almost every other pair.
    c = np.cos(np.arange(len(data.X))) @ data.X
    for j in entered:
        for k in np.flatnonzero(np.abs(np.abs(c) - abs(c[j])) <= 1e-9 * abs(c[j])):
            sign = 1.0 if data.zero_sum else np.sign(c[j] * c[k])
            apart = np.linalg.norm(data.X[:, j] - sign * data.X[:, k])
            if k != j and apart <= 1e-9 * np.linalg.norm(data.X[:, j]):
                data.warn(
                    f"Columns {data.names[j]!r} and {data.names[k]!r} are collinear, so the data "
                    "cannot tell which of them enters. Merge them, or leave one out."
                )
                return


def _check_settings(family: str, sigma: float | None, ridge: float, max_steps: int | None) -> None:
    one_of(family, "family", _FAMILIES)
    as_number(ridge, "ridge")
    if family != "gaussian" and (sigma is not None or ridge):
        name = "ridge" if ridge else "sigma"
        raise ValueError(f"{name} is only for family='gaussian': leave it out for {family!r}.")
    if max_steps is not None:
        as_count(max_steps, "max_steps")


def covariance_test(
    X: Any,
    y: Any,
    model: str = "lasso",
    sigma: float | None = None,
    family: Any = "gaussian",
    *,
    max_steps: int | None = None,
    ridge: float = 0.0,
    covariates: Any = None,
    zeros: Any = "auto",
) -> pd.DataFrame:
    """Test each variable as it enters the lasso's path (Lockhart and others 2014).

    The statistic is T = (⟨y, Xβ⟩ − ⟨y, X_A β_A⟩)/σ², with both lassos fitted at the next knot and
    A the variables already active. The null hypothesis is that A holds every true signal; T is
    then about Exp(1), or smaller. Other families put the null score in the place of y/σ²;
    where strong earlier signals inflate that, the p-value is corrected, with a warning.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, columns)
    y : array-like of shape (n,), or (n, 2) for Cox
    model : {"lasso", "log-ratio"}, default "lasso"
        ``"lasso"`` takes ordinary predictors, and scales them to unit norm after centring.
        ``"log-ratio"`` takes raw parts, and follows the zero-sum lasso on their logs.
    sigma : float, optional
        The noise's standard deviation. By default it is estimated and the null law is F(2, df):
        from the full model, with df = n − p, or if p ≥ n − 1 from a sparse one, with a warning.
    family : {"gaussian", "binomial", "cox"} or families.Binomial, default "gaussian"
    max_steps : int, optional
        How many knots to report. By default, the whole path.
    ridge : float, default 0
        Adds ridge·‖β‖²/2 to a Gaussian objective, for the elastic net. A later step's
        p-value is withheld, with a warning, where that shrinkage would invalidate it.
    covariates : list of str or int, optional
        Columns of X that are in every model, unpenalised and untested.
    zeros : str or ZeroReplacer, default "auto"
        As for :class:`LogRatioLasso`; used only with ``model="log-ratio"``.

    Returns
    -------
    DataFrame
        A row per knot: ``variable``, ``action`` (``"add"`` or ``"drop"``), ``knot`` (``lam``,
        which is n·alpha), ``statistic``, ``p_value`` and ``naive_p_value``. The last is the
        classical test of the same step, which ignores the selection and is far too small; it is
        NaN where the unpenalised fit has no maximum, as when the classes separate. A drop has no
        test. The first log-ratio step adds two parts, named ``"a / b"``. ``attrs`` holds
        ``sigma``, ``sigma_source``, ``df``, ``null_law``, ``notes`` and ``doubts``.

    See Also
    --------
    forward_stop : Turns the table into a model.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(60, 8))
    >>> y = np.log(X[:, 2] / X[:, 5]) + rng.normal(size=60)
    >>> table = covariance_test(X, y, model="log-ratio")
    >>> table.variable[table.p_value < 0.05].tolist()
    ['x2 / x5']
    """
    # Binomial(case=...) only says how y is read.
    given, family = (
        family,
        "binomial" if type(family) is Binomial and not family.make_loss else family,
    )
    _check_settings(family, sigma, ridge, max_steps)
    data = read(X, y, model, given, covariates, zeros)
    if not data.zero_sum:
        data = data.scaled()
    gaussian = family == "gaussian"
    (all_steps, path), noise = walk(data, ridge), Noise(1.0, np.inf, "family")
    if gaussian:
        # The paper's n − p leaves out the intercept; the zero sum gives that degree back.
        noise = noise_level(data, sigma, data.zero_sum, None if data.zero_sum or ridge else path)
    steps = list(islice(all_steps, max_steps))
    knots = [step.knot for step in steps]
    naive = np.array([step.deviance_drop for step in steps]) / noise.sigma**2
    table = pd.DataFrame(
        {
            "variable": [" / ".join(data.names[j] for j in knot.columns) for knot in knots],
            "action": [knot.action for knot in knots],
            "knot": [knot.lam for knot in knots],
            "statistic": np.array([step.covariance for step in steps]) / noise.sigma**2,
            "p_value": _p_values(data, steps, noise),
            "naive_p_value": _upper_tail(naive, 1, noise.df),
        }
    )
    if not knots:
        data.warn("No variable ever enters, because y is uncorrelated with every one.")
    _warn_of_twins(data, [j for knot in knots for j in knot.columns])
    table.attrs = {
        "model": model,
        "family": family,
        "sigma": noise.sigma if gaussian else None,
        "sigma_source": noise.source if gaussian else None,
        "df": noise.df,
        "null_law": f"F(2, {noise.df})" if np.isfinite(noise.df) else "Exp(1)",
        "first_step": [data.names[j] for knot in knots[:1] for j in knot.columns],
        "notes": data.notes,
        "doubts": data.doubts,
    }
    return table


@dataclass(frozen=True)
class Stop:
    """Where ForwardStop ends a path.

    Attributes
    ----------
    n_steps : int
        How many steps are kept, drops included.
    variables : list
        The variables active after them, in their order of entry.
    """

    n_steps: int
    variables: list[Any]


def forward_stop(steps: Any, fdr: float = 0.1) -> Stop:
    """Turn ordered p-values into a model, by the ForwardStop rule (G'Sell and others 2016).

    It keeps the first k tests, for the largest k with −Σ log(1 − pᵢ)/k ≤ ``fdr``. That controls
    the false discovery rate if the null p-values are independent and uniform, which the covariance
    test's are only roughly. A false discovery is a step taken after every signal has entered.

    Parameters
    ----------
    steps : DataFrame or array-like
        A table from :func:`covariance_test`; or p-values in order, named by their index.
    fdr : float, default 0.1

    Returns
    -------
    Stop
        With ``n_steps`` and ``variables``.

    Examples
    --------
    >>> forward_stop([0.001, 0.15, 0.02, 0.6, 0.04])
    Stop(n_steps=3, variables=[0, 1, 2])
    """
    fdr = as_number(fdr, "fdr", positive=True, most=1.0)
    table = as_steps(steps)
    p = table.p_value.to_numpy()
    tests = np.flatnonzero(table.action == "add")
    with np.errstate(divide="ignore"):
        running = np.cumsum(-np.log1p(-p[tests])) / np.arange(1, len(tests) + 1)
    passed = tests[running <= fdr]
    n_steps = int(passed[-1]) + 1 if len(passed) else 0
    first = table.attrs.get("first_step", [])
    active: list[Any] = []
    for name, action in zip(table.variable[:n_steps], table.action, strict=False):
        if action == "drop":
            active = [other for other in active if other != name]
        else:
            active += first if name == " / ".join(first) else [name]
    return Stop(n_steps, active)


def as_steps(steps: Any) -> pd.DataFrame:
    """Return a covariance test's table as it is, and plain p-values as a table like it."""
    if not isinstance(steps, pd.DataFrame):
        if np.ndim(steps) != 1:
            raise ValueError("Pass a table from covariance_test, or a 1-D sequence of p-values.")
        p = pd.Series(steps, dtype=float)
        refuse(p.isna().to_numpy(), p.to_numpy(), "p_value", "a p-value cannot be missing.")
        steps = pd.DataFrame({"variable": p.index, "action": "add", "p_value": p.to_numpy()})
    if missing := [name for name in ("variable", "action", "p_value") if name not in steps]:
        raise ValueError(f"The table lacks {listed(missing)}: pass covariance_test's own.")
    values = steps.p_value.to_numpy(dtype=float)
    refuse((values < 0) | (values > 1), values, "p_value", "a p-value lies between 0 and 1.")
    return steps
