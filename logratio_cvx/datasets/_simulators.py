"""Draw data as the papers' experiments do."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from logratio_cvx._base.arrays import Array, as_count, as_number
from logratio_cvx._base.messages import one_of

_QUIET_SIGMA = 0.7


def _equicorrelated(rng: np.random.Generator, n: int, p: int, kappa: float) -> Array:
    """Draw n rows with unit variances and every correlation equal to kappa."""
    kappa = as_number(kappa, "kappa", most=1)
    return np.sqrt(1 - kappa) * rng.normal(size=(n, p)) + np.sqrt(kappa) * rng.normal(size=(n, 1))


def _leading(n: int, p: int, n_signals: int, size: float) -> Array:
    """Check the sizes, and return coefficients whose first ``n_signals`` equal ``size``."""
    as_count(n, "n", 2)
    as_count(p, "p", 1)
    as_count(n_signals, "n_signals", 0, p)
    return np.where(np.arange(p) < n_signals, size, 0.0)


def _simulation(X: Array, y: Array, coef: Array) -> Bunch:
    names = [f"x{j + 1}" for j in range(X.shape[1])]
    return Bunch(X=pd.DataFrame(X, columns=names), y=pd.Series(y, name="y"), coef=coef)


def simulate_log_ratios(
    n: int = 100, p: int = 30, signal: float = 1.0, unpaired: float = 0.0, random_state: Any = 0
) -> Bunch:
    """Draw from experiments 1 and 2 of Bates and Tibshirani (2019).

    y = 2s·log(x1/x2) + s·log(x3/x4) + u·log(x5) + ε, with parts |N(0, 1)| and ε ~ N(0, 1).

    Parameters
    ----------
    n, p : int
        Samples and parts.
    signal : float
        s, which the paper varies from 0 to 3.
    unpaired : float
        u: 0 in experiment 1, and 0.3 in experiment 2, where no log-ratio model is true.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (raw parts, named x1 to xp), ``y``, and ``coef``, the coefficients of the log parts.

    Examples
    --------
    >>> simulate_log_ratios(p=6, signal=0.5).coef
    array([ 1. , -1. ,  0.5, -0.5,  0. ,  0. ])
    """
    as_count(n, "n", 2)
    as_count(p, "p", 5 if unpaired else 4)
    signal = as_number(signal, "signal")
    as_number(abs(unpaired), "unpaired")
    coef = np.r_[2 * signal, -2 * signal, signal, -signal, unpaired, np.zeros(p)][:p]
    rng = np.random.default_rng(random_state)
    X = np.abs(rng.normal(size=(n, p)))
    return _simulation(X, np.log(X) @ coef + rng.normal(size=n), coef)


def simulate_trex(
    n: int = 50,
    p: int = 100,
    kappa: float = 0.0,
    sigma: float = 0.5,
    n_signals: int = 5,
    random_state: Any = 0,
) -> Bunch:
    """Draw from section 3.1 of Bien et al. (2018).

    Parameters
    ----------
    n, p : int
        Samples and predictors.
    kappa : float
        The correlation between any two predictors, which are normal with variance 1.
    sigma : float
        Standard deviation of the noise.
    n_signals : int
        How many leading coefficients are 1. The rest are 0.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    Bunch
        ``X`` (named x1 to xp), ``y`` and ``coef``.

    Examples
    --------
    >>> simulate_trex(p=4, n_signals=2).coef
    array([1., 1., 0., 0.])
    """
    coef = _leading(n, p, n_signals, 1.0)
    rng = np.random.default_rng(random_state)
    X = _equicorrelated(rng, n, p, kappa)
    return _simulation(X, X @ coef + as_number(sigma, "sigma") * rng.normal(size=n), coef)


def simulate_knockoffs(
    n: int = 150,
    p: int = 100,
    kappa: float = 0.3,
    n_signals: int = 30,
    amplitude: float = 3.5,
    noise: str = "homoscedastic",
    random_state: Any = 0,
) -> Bunch:
    """Draw from section 5.1 of Bien et al. (2018).

    Parameters
    ----------
    n, p : int
        Samples and predictors. Each column is centred and scaled to unit norm.
    kappa : float
        The correlation between any two predictors.
    n_signals : int
        How many leading coefficients equal ``amplitude``. The rest are 0.
    amplitude : float
        The size of each signal.
    noise : {"homoscedastic", "heteroscedastic", "correlated"}
        N(0, 1); a variance of 0.7² or 2 − 0.7² at random for each sample; or variance 1 with
        correlation ``kappa`` between any two samples.
    random_state : int, Generator or None

    Returns
    -------
    Bunch
        As for :func:`simulate_trex`.

    Examples
    --------
    >>> drawn = simulate_knockoffs(n=20, p=3, n_signals=1)
    >>> drawn.coef, np.linalg.norm(drawn.X, axis=0)
    (array([3.5, 0. , 0. ]), array([1., 1., 1.]))
    """
    one_of(noise, "noise", ("homoscedastic", "heteroscedastic", "correlated"))
    coef = _leading(n, p, n_signals, as_number(amplitude, "amplitude"))
    rng = np.random.default_rng(random_state)
    X = _equicorrelated(rng, n, p, kappa)
    X -= X.mean(axis=0)
    X /= np.linalg.norm(X, axis=0)
    errors = _equicorrelated(rng, 1, n, kappa if noise == "correlated" else 0.0)[0]
    if noise == "heteroscedastic":
        errors *= rng.choice([_QUIET_SIGMA, np.sqrt(2 - _QUIET_SIGMA**2)], size=n)
    return _simulation(X, X @ coef + errors, coef)
