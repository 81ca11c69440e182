"""Penalties on the coefficients, one per file, shared by every factory."""

from logratio_cvx.problems.penalties.base import NormPenalty, Penalty
from logratio_cvx.problems.penalties.group import GroupL2
from logratio_cvx.problems.penalties.l1 import L1
from logratio_cvx.problems.penalties.norm import Norm
from logratio_cvx.problems.penalties.pairwise import PairwiseL1
from logratio_cvx.problems.penalties.slope import Slope
from logratio_cvx.problems.penalties.sparse_group import SparseGroup
from logratio_cvx.problems.penalties.transformed import TransformedL1

__all__ = [
    "L1",
    "GroupL2",
    "Norm",
    "NormPenalty",
    "PairwiseL1",
    "Penalty",
    "Slope",
    "SparseGroup",
    "TransformedL1",
]
