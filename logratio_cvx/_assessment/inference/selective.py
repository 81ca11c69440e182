"""P-values and intervals that hold given what the lasso selected (Lee and others 2016)."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._assessment.inference import truncated
from logratio_cvx._assessment.inference.data import MODELS, Centred, centre_logs, read
from logratio_cvx._assessment.inference.polyhedron import (
    CROSS_VALIDATED,
    Selection,
    fit_lasso,
    plug_in_noise,
    select,
    why_empty,
)
from logratio_cvx._base.arrays import Array, as_level
from logratio_cvx._base.doubts import announce
from logratio_cvx._base.messages import listed
from logratio_cvx._data.columns import match_columns
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.models import design_of, family_of, read_as
from logratio_cvx._fitting.record import record_of
from logratio_cvx._methods.lasso.estimator import LogRatioLasso
from logratio_cvx.families._choice import as_family
from logratio_cvx.solvers import solve

_NUMBERS = ["estimate", "p_value", "ci_lower", "ci_upper"]


def _refuse_uncovered(model: LogRatioLasso) -> None:
    settings = model.get_params()
    uncovered = {
        f"family={model.family!r}": family_of(model) != as_family("gaussian"),
        f"l1_ratio={model.l1_ratio!r}": model.l1_ratio != 1,
        "alpha=0": model.alpha_ == 0,
        "offset": record_of(model).has_offset,
        "several tables": len(design_of(model).blocks) > 1,
    }
    for name in ("unpaired", "penalty_weights", "part_groups", "constraints", "reweight"):
        uncovered[name] = settings.get(name) is not None and settings[name] is not False
    if names := [name for name, used in uncovered.items() if used]:
        raise ValueError(
            "Selective inference covers the plain Gaussian zero-sum lasso, with or without "
            f"covariates, but this model was fitted with {', '.join(names)}."
        )


def _from_fitted(
    model: LogRatioLasso, X: Any, y: Any, solver: str, tol: float | None
) -> tuple[Centred, Selection | None]:
    """Return the training data as the model saw them, and its selection."""
    check_is_fitted(model)
    _refuse_uncovered(model)
    design = design_of(model)
    samples = match_columns(model, X, design.levels)
    study = read_as(model, samples, y, covariates=list(design.levels))
    data = centre_logs(study, design, zero_sum=True)
    data.doubts.extend(announce(study_doubts(study, model.zeros)))
    lam, coef = model.alpha_ * len(study), model.coef_[design.kept]
    spec = data.problem(lam)
    if len(study) != model.n_samples_ or spec.certify(coef).gap > max(1e-6, 10 * model.gap_):
        raise ValueError(
            "The model's coefficients do not solve the lasso on this X and y. Pass the very data "
            "it was fitted on. A fit with sample_weight is not covered."
        )
    if model.alpha is None:
        data.warn(CROSS_VALIDATED)
    return data, select(data, lam, solve(spec, solver, tol=tol, start=coef).coef)


def _ratio_contrasts(ratios: Any, selected: list[str]) -> dict[str, Array]:
    """Return (e_a − e_b)/2 for each ratio a / b, by its name."""
    if isinstance(ratios, pd.DataFrame) and {"numerator", "denominator"} <= set(ratios.columns):
        ratios = list(zip(ratios.numerator, ratios.denominator, strict=True))
    is_list = isinstance(ratios, list | tuple)
    if is_list and len(ratios) == 2 and all(isinstance(part, str) for part in ratios):
        ratios = [ratios]
    if not is_list or any(np.shape(pair) != (2,) for pair in ratios):
        raise ValueError(f"ratios must be pairs of names, like [('a', 'b')], but is {ratios!r}.")
    contrasts, names = {}, np.array(selected, dtype=object)
    for top, bottom in (map(str, pair) for pair in ratios):
        if top == bottom:
            raise ValueError(f"A ratio needs two different parts, but has {top!r} twice.")
        if absent := [part for part in (top, bottom) if part not in selected]:
            raise ValueError(
                f"ratios names {absent[0]!r}, which is not among the selected parts: "
                f"{listed(selected, most=20) or 'there are none'}."
            )
        contrasts[f"{top} / {bottom}"] = (names == top) / 2 - (names == bottom) / 2
    return contrasts


def selective_inference(
    X: Any,
    y: Any,
    alpha: float | None = None,
    model: str | LogRatioLasso = "lasso",
    sigma: float | None = None,
    level: float = 0.9,
    *,
    ratios: Any = None,
    covariates: Any = None,
    zeros: Any = "auto",
    solver: str = "auto",
    tol: float | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """Test and bound the coefficients that a Gaussian lasso selected, allowing for the selection.

    The targets are the coefficients of the least-squares projection of E[y] on the selected
    columns, with a zero sum for log-ratios. Given the selected set and its signs, each estimate is
    a truncated normal (Lee and others 2016). This is exact for normal errors, a known ``sigma``
    and an ``alpha`` fixed in advance; the linear model need not be true.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n, columns)
    y : array-like of shape (n,)
    alpha : float, optional
        The penalty, ``lam / n``. By default it is cross-validated, with a warning.
    model : {"lasso", "log-ratio"} or LogRatioLasso, default "lasso"
        ``"lasso"`` takes ordinary predictors, and centres them without scaling. ``"log-ratio"``
        takes raw parts. A fitted model brings its own penalty, covariates and handling of zeros;
        X and y must be its training data.
    sigma : float, optional
        The noise's standard deviation. By default it is estimated, and then treated as known:
        from the full model, or if p ≥ n − 1 from a sparse one, with a warning.
    level : float, default 0.9
        The coverage of each interval.
    ratios : list of (str, str), optional
        Pairs of selected parts; each adds a row ``"a / b"`` for (β_a − β_b)/2. That is the change
        in y per unit of log(a/b), when a·b and the other parts stay fixed. Choose the pairs
        without looking at the sizes of the estimates.
    covariates : list of str or int, optional
        Columns of X that are in every model, unpenalised and untested.
    zeros, solver, tol, random_state
        As for :class:`LogRatioLasso`.

    Returns
    -------
    DataFrame
        ``variable``, ``estimate`` (the refit, not the lasso's coefficient), the two-sided
        ``p_value``, ``ci_lower`` and ``ci_upper``. An end may be infinite. The table is empty,
        with a warning, if nothing is selected. ``attrs`` holds ``alpha``, ``cross_validated``,
        ``sigma``, ``sigma_source``, ``level``, ``standard_errors``, ``notes`` and ``doubts``.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.lognormal(size=(60, 8))
    >>> y = np.log(X[:, 2] / X[:, 5]) + rng.normal(size=60)
    >>> table = selective_inference(X, y, 0.3, "log-ratio", ratios=[("x2", "x5")])
    >>> table.variable[table.ci_lower > 0].tolist()
    ['x2', 'x2 / x5']
    """
    level = as_level(level, "level")
    if any(isinstance(argument, LogRatioLasso) for argument in (X, alpha)):
        raise ValueError("Pass a fitted model by name: selective_inference(X, y, model=fitted).")
    if isinstance(model, LogRatioLasso):
        if alpha is not None or covariates is not None or zeros != "auto":
            raise ValueError("A fitted model has its own alpha, covariates and zeros: omit them.")
        data, selection = _from_fitted(model, X, y, solver, tol)
        alpha = model.alpha_
    elif isinstance(model, str):
        data = read(X, y, model, None, covariates, zeros)
        alpha, selection = fit_lasso(data, alpha, solver, tol, random_state)
    else:
        raise ValueError(
            f"model must be one of {list(MODELS)} or a fitted LogRatioLasso, "
            f"but is a {type(model).__name__}."
        )
    names = [] if selection is None else [data.names[j] for j in selection.face.active]
    targets = list(zip(names, np.eye(len(names)), strict=True))
    if ratios is not None:
        if not data.zero_sum:
            raise ValueError("ratios are of parts, so they need model='log-ratio'.")
        targets += _ratio_contrasts(ratios, names).items()
    noise, rows, errors = plug_in_noise(data, sigma), [], {}
    if selection is None:
        data.warn(why_empty(data, alpha))
    else:
        for name, v in targets:
            estimate, errors[name], below, above = selection.contrast(v, noise.sigma)
            ends = estimate + errors[name] * np.array(truncated.interval(below, above, level))
            rows.append([estimate, truncated.p_value(estimate / errors[name], below, above), *ends])
    columns = dict(zip(_NUMBERS, np.reshape(rows, (-1, 4)).T, strict=True))
    table = pd.DataFrame({"variable": [name for name, _ in targets]} | columns)
    table.attrs = {
        "model": "log-ratio" if data.zero_sum else "lasso",
        "alpha": alpha,
        "cross_validated": CROSS_VALIDATED in data.notes,
        "sigma": noise.sigma,
        "sigma_source": noise.source,
        "level": level,
        "standard_errors": errors,
        "notes": data.notes,
        "doubts": data.doubts,
    }
    return table
