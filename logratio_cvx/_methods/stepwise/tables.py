"""A fit as tables: its ratios, its log-contrast, its covariates and its steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, ndtr, stdtr

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._methods.stepwise import clusters
from logratio_cvx._methods.stepwise.criteria import Charge, criterion
from logratio_cvx._methods.stepwise.data import Data, Pair, RatioFit, incidence
from logratio_cvx._methods.stepwise.search import Step


def _wald(data: Data, fit: RatioFit, weights: Array) -> dict[str, Array]:
    """Return the estimate, standard error and p-value of each row of ``weights`` @ coef."""
    estimate, error = weights @ fit.coef, np.linalg.norm(weights @ fit.root, axis=1)
    freedom: Any = data.n - len(fit.coef)
    if fit.separated or (data.family.quadratic and freedom <= 0):
        error[:] = np.nan
    elif data.family.quadratic:
        error *= np.sqrt(fit.deviance / freedom)
    elif fit.root.shape[1] < len(fit.coef):
        # A covariate separates the outcome, so whatever leans on that direction has no estimate.
        lost = np.linalg.svd(fit.root)[0][:, fit.root.shape[1] :]
        white = data.loss.whiten(fit.eta, np.hstack([data.U, data.ratios(fit.pairs)]))
        lost -= fit.root @ (fit.white_basis.T @ (white @ lost))
        error[np.linalg.norm(weights @ lost, axis=1) > 1e-4 * np.linalg.norm(lost)] = np.nan
    if data.groups is not None:
        robust, freedom = clusters.standard_errors(data, fit, weights)
        error = np.where(np.isnan(error), np.nan, robust)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = -np.abs(estimate / error)
    tail = stdtr(freedom, size) if data.family.quadratic or data.n_groups else ndtr(size)
    table = {"coef": estimate, "std_error": error, "p_value": 2 * tail}
    return table | {"df": freedom} if data.n_groups else table


def overall_p_value(data: Data, least: float, basis: Array) -> float:
    """Test the model without ratios against that with all of ``basis``, which fits to ``least``."""
    if data.groups is not None:
        return clusters.overall_p_value(data, basis)
    ratios = basis.shape[1]
    gain, freedom = data.null.deviance - least, data.n - data.U.shape[1] - ratios
    if not ratios:
        return np.nan
    if data.family.quadratic:
        return float(fdtrc(ratios, freedom, gain / ratios * freedom / max(least, data.exact)))
    # The likelihood ratio is too large by a share of about ratios/n (Sur, Chen and Candès 2019),
    # which soon outgrows the spread of χ². The score test of a sum over rows has no such bias.
    # With a rare class or few events, n is what the scores are worth in samples of even odds.
    if ratios**1.5 <= 0.4 * min(data.n, 4 * np.sum(data.null.score**2 / data.loss.weights)):
        return float(chdtrc(ratios, gain))
    return float(chdtrc(ratios, np.sum((data.null.score @ basis) ** 2))) if data.per_row else np.nan


def group_notes(count: int) -> list[str]:
    """Return what a reader should know about errors that allow for ``count`` groups."""
    if count < 2:
        return ["All the rows are of one group, so no error can be estimated."] * count
    rough = " With so few groups they are rough." * (count < 15)
    return [
        f"Standard errors and p-values are cluster-robust: they take the {count} groups, not the "
        f"rows, as independent.{rough}"
    ]


def named(pairs: Sequence[Pair], names: np.ndarray, theta: Array | None) -> dict[str, np.ndarray]:
    """Return the names of the ratios' parts, turned to make ``theta`` positive, if given."""
    j, k = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    turn = False if theta is None else theta < 0
    return {"numerator": names[np.where(turn, k, j)], "denominator": names[np.where(turn, j, k)]}


def ratio_estimates(data: Data, fit: RatioFit, names: np.ndarray, turn: bool) -> pd.DataFrame:
    """Return a row per ratio, in order of entry. If ``turn``, every coefficient is positive."""
    signs = np.where(turn & (fit.theta < 0), -1.0, 1.0)
    weights = signs[:, None] * np.eye(len(fit.coef))[data.U.shape[1] :]
    return pd.DataFrame(named(fit.pairs, names, signs) | _wald(data, fit, weights))


def contrast_estimates(data: Data, fit: RatioFit, names: np.ndarray) -> pd.DataFrame:
    """Return a row per part of the model, from the largest coefficient down."""
    matrix = incidence(fit.pairs, len(names))
    parts = np.flatnonzero(matrix.any(axis=1))
    weights = np.hstack([np.zeros((len(parts), data.U.shape[1])), matrix[parts]])
    table = pd.DataFrame({"part": names[parts]} | _wald(data, fit, weights))
    return table.sort_values(["coef", "part"], ascending=[False, True], ignore_index=True)


def covariate_estimates(data: Data, fit: RatioFit, names: list[str]) -> pd.DataFrame:
    """Return a row for the intercept, if any, and one per covariate column that is used."""
    terms = ["intercept"] * data.has_intercept + [names[j] for j in np.flatnonzero(data.used)]
    weights = np.eye(len(fit.coef))[: len(terms)]
    return pd.DataFrame({"term": np.array(terms, dtype=object)} | _wald(data, fit, weights))


def criteria(data: Data, steps: Sequence[Step], charges: Mapping[str, Charge]) -> dict[str, Array]:
    """Return the deviance and each criterion after each step."""

    def after(step: Step, charge: Charge) -> float:
        return criterion(data, step.fit.deviance, len(step.fit.pairs), charge) + step.discount

    return {"deviance": np.array([step.fit.deviance for step in steps], dtype=float)} | {
        name: np.array([after(step, charge) for step in steps], dtype=float)
        for name, charge in charges.items()
    }


def step_table(
    data: Data,
    steps: Sequence[Step],
    names: np.ndarray,
    turn: bool,
    charges: Mapping[str, Charge],
    least: float,
) -> pd.DataFrame:
    """Return a row per step. ``least`` is the deviance of the model with all the ratios."""
    sizes = [len(step.fit.pairs) for step in steps]
    pairs = [step.fit.pairs[-1] for step in steps]
    # Turned as in the last model, so that the rows read like its ratios.
    theta = steps[-1].fit.theta[-len(steps) :] if steps and turn else None
    columns = criteria(data, steps, charges)
    achievable = max(data.null.deviance - least, np.finfo(float).tiny)
    return pd.DataFrame(
        {"step": np.array(sizes, dtype=np.int64)}
        | named(pairs, names, theta)
        | columns
        | {
            "share": np.clip(data.null.deviance - columns["deviance"], 0, achievable) / achievable,
            "entry": np.array([step.entry for step in steps], dtype=object),
            "proved": np.array([step.proved for step in steps], dtype=bool),
        }
    )


def change_denominator(ratios: pd.DataFrame, contrast: pd.DataFrame, part: str) -> pd.DataFrame:
    """Write connected ratios as additive log-ratios over ``part``, from their log-contrast."""
    order = list(dict.fromkeys(ratios[["numerator", "denominator"]].to_numpy().ravel()))
    if part not in order:
        raise ValueError(f"The new denominator must be a part of the model, but {part!r} is not.")
    if len(order) != len(ratios) + 1:
        raise ValueError(
            Message(
                "These ratios are not connected, so no set of additive log-ratios gives the "
                "same model. Use ",
                Arg("search", "alr"),
                ", or read contrast_.",
            )
        )
    rows = contrast.set_index("part").loc[[name for name in order if name != part]]
    table = rows.reset_index(names="numerator")
    table.insert(1, "denominator", part)
    return table
