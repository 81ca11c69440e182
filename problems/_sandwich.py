"""Standard errors for rows that come in groups (Liang and Zeger 1986; Bell and McCaffrey 2002).

Everything is in a basis in which the whole Hessian is the identity. There a group's score is its
influence on the estimate, and ``loadings`` has a row for each quantity whose error is wanted.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices

# A direction with less than this share of its curvature outside one group rests on that group.
_LEAST_SHARE = 1e-8


class Errors(NamedTuple):
    """The sandwich errors, and those that trust the model."""

    robust: Array
    model: Array

    def table(self, terms: list[str], coef: Array) -> pd.DataFrame:
        """Return the first errors, beside their terms and estimates."""
        columns = {"coef": coef, "robust_se": self.robust, "model_se": self.model}
        return pd.DataFrame({"term": terms} | {k: x[: len(terms)] for k, x in columns.items()})


def unit_basis(white: Array, norms: Array) -> tuple[Array, Array]:
    """Return the loadings of the columns on such a basis, and the root curvature of each axis.

    ``white`` is a root of the Hessian times the columns, whose typical sizes are ``norms``. Axes
    without curvature, such as that of a zero sum, are left out.
    """
    norms = np.where(norms > 0, norms, 1.0)
    _, sizes, Vt = np.linalg.svd(white / norms, full_matrices=False)
    kept = sizes > 1e-10 * sizes.max(initial=0.0)
    return Vt[kept].T / sizes[kept] / norms[:, None], sizes[kept]


def group_sums(rows: Array, groups: Indices) -> Array:
    """Add up the rows of each group, which are numbered from 0."""
    sums = np.zeros((groups.max() + 1, rows.shape[1]))
    np.add.at(sums, groups, rows)
    return sums


def sandwich(scores: Array, loadings: Array) -> Array:
    """Return the plain sandwich errors (CR0), from a row of ``scores`` for each group."""
    return np.linalg.norm(scores @ loadings.T, axis=0)


def jackknife(scores: Array, hessians: Array, loadings: Array) -> tuple[Array, Array]:
    """Return the errors from leaving out each group in turn, and their degrees of freedom.

    One Newton step stands in for each refit; for least squares that is exact, and known as CR3.
    The error is NaN if one group decides the estimate. The degrees of freedom are the effective
    number of groups, (Σh)²/Σh² for their shares h of the information on that estimate.
    """
    curvature, axes = np.linalg.eigh(np.eye(scores.shape[1]) - hessians)
    kept, along = curvature > _LEAST_SHARE, loadings @ axes
    steps = np.einsum("gij,gi->gj", axes, scores) / np.where(kept, curvature, np.inf)
    errors = np.sqrt(1 - 1 / len(scores)) * sandwich(np.einsum("gij,gj->gi", axes, steps), loadings)
    lost = np.abs(along * ~kept[:, None]).max(axis=(0, 2))
    errors[lost > 1e-4 * np.linalg.norm(loadings, axis=1)] = np.nan
    shares = np.einsum("gwj,gj->gw", along**2, 1 - curvature)
    effective = shares.sum(axis=0) ** 2 / (np.sum(shares**2, axis=0) + 1e-300)
    return errors, np.clip(effective, 1, len(scores) - 1)
