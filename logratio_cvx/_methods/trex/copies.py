"""Columns that the TREX cannot tell apart share their coefficient equally.

Any split among copies is a minimiser. The equal one does not depend on the solver or on the order
of the columns.
"""

from typing import Any

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Indices
from logratio_cvx._fitting.twins import equal_columns
from logratio_cvx.problems import TrexProblem

_EQUAL = 1e-12  # of the longest column


class Copies:
    """The groups of equal columns; without a zero sum, a column also equals its negative."""

    def __init__(self, problem: TrexProblem) -> None:
        reach = _EQUAL * np.sqrt(np.einsum("ij,ij->j", problem.X, problem.X).max())
        self._first, self._signs = equal_columns(problem.X, reach, mirrored=not problem.zero_sum)
        self._sizes = np.bincount(self._first)[self._first]

    def share(self, coefs: Any) -> Any:
        """Return coefficients, a vector or sparse rows, spread equally within each group."""
        if self._sizes.max() == 1:
            return coefs
        p = len(self._first)
        gather = sparse.csr_array((self._signs, (np.arange(p), self._first)), (p, p))
        return coefs @ gather @ (gather.T @ sparse.diags_array(1 / self._sizes)).tocsr()

    def among(self, columns: Indices) -> Indices:
        """Return those of the columns that have a copy."""
        return columns[self._sizes[columns] > 1]
