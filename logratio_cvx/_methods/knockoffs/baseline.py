"""The baseline for the knockoff filter: Benjamini and Hochberg (1995) on least-squares t-tests."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from logratio_cvx._base.arrays import as_level
from logratio_cvx._data.samples import as_samples
from logratio_cvx._methods.knockoffs.design import read_centred, read_design


def benjamini_hochberg(
    X: Any, y: Any, fdr: float = 0.1, *, fit_intercept: bool = True
) -> pd.DataFrame:
    """Select variables by the Benjamini–Hochberg rule on two-sided t-tests from least squares.

    Its guarantee needs independent or positively dependent tests, which correlated columns do
    not give. :class:`KnockoffFilter` needs no such condition.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Independent columns, with n > p + 1, or n > p without an intercept.
    y : array-like of shape (n,)
    fdr : float, default 0.1
    fit_intercept : bool, default True

    Returns
    -------
    DataFrame
        A row per column of X: ``variable``, ``sign``, ``statistic`` (t), ``p_value``, ``q_value``
        (the smallest ``fdr`` that selects it) and ``selected``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(50, 4))
    >>> table = benjamini_hochberg(X, rng.normal(size=50) - 2 * X[:, 1], fdr=0.05)
    >>> table.loc[table["selected"], ["variable", "sign"]].to_numpy().tolist()
    [['x1', -1]]
    """
    fdr, samples, intercept = as_level(fdr, "fdr"), as_samples(X), bool(fit_intercept)
    frame = samples.frame
    (values, target, _), (n, p) = read_centred(samples, y, intercept), frame.shape
    if n <= p + intercept:
        raise ValueError(
            f"t-tests on {p} columns need at least {p + intercept + 1} rows, but X has {n}. "
            "Drop columns without looking at y, or use KnockoffFilter with your own knockoffs."
        )
    design = read_design(values, frame.columns, intercept)
    coef, sigma = design.least_squares(target)
    if sigma <= 1e-14 * np.linalg.norm(target):
        raise ValueError("y is constant, or X fits it exactly, so the t-tests have no noise level.")
    t = coef / (sigma * np.linalg.norm(linalg.solve_triangular(design.R, np.eye(p)), axis=1))
    p_values = 2 * stats.t.sf(np.abs(t), design.spare)
    q_values = stats.false_discovery_control(p_values)
    return pd.DataFrame(
        {
            "variable": frame.columns,
            "sign": np.sign(t).astype(int),
            "statistic": t,
            "p_value": p_values,
            "q_value": q_values,
            "selected": q_values <= fdr,
        }
    )
