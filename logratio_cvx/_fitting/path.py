"""A model at each of several penalties, and the grid of those penalties."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, Indices, as_number, as_vector, refuse
from logratio_cvx._base.kinds import (
    MATRIX,
    NUMBERS,
    TEXTS,
    Field,
    or_per_class,
    plain,
    record,
    same,
)
from logratio_cvx._base.mends import Message, Name
from logratio_cvx._fitting import saved


@dataclass(frozen=True, eq=False)
class PenaltyPath:
    """A model at each of several penalties.

    Attributes
    ----------
    alphas : ndarray of shape (m,)
    coefs : ndarray of shape (m, parts)
    intercepts, gaps : ndarray of shape (m,)
    covariate_coefs : ndarray of shape (m, covariate columns)
    part_names : list of str
    classes : list of str
        Empty, except for a multinomial model. Its ``coefs``, ``intercepts`` and
        ``covariate_coefs`` have a second axis, for these classes.
    """

    alphas: Array = field(repr=False)
    coefs: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    covariate_coefs: Array = field(repr=False)
    gaps: Array = field(repr=False)
    part_names: list[str] = field(repr=False)
    classes: list[str] = field(default_factory=list, repr=False)

    @property
    def magnitudes(self) -> Array:
        """One number per penalty and part: its coefficient, or their norm over the classes."""
        return np.linalg.norm(self.coefs, axis=1) if self.classes else self.coefs

    @property
    def sizes(self) -> Indices:
        """The number of parts in use at each penalty."""
        return np.count_nonzero(self.magnitudes, axis=1)

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, with a row per penalty (and class) and a column per part."""
        rows = pd.Index(self.alphas, name="alpha")
        if self.classes:
            rows = pd.MultiIndex.from_product([rows, self.classes], names=["alpha", "class"])
        return pd.DataFrame(self.coefs.reshape(len(rows), -1), rows, self.part_names)

    def __repr__(self) -> str:
        size = f"{len(self.alphas)} penalties x {len(self.part_names)} parts"
        return f"<PenaltyPath: {size}, largest gap {self.gaps.max():.1e}>"


def penalty_grid(
    largest: Callable[[], float], is_tall: bool, alphas: Any, ratio: float | None
) -> Array:
    """Return the user's penalties, or a geometric run down from the ``largest()``."""
    if not (alphas is None or isinstance(alphas, int | np.integer)):
        alphas = as_vector(alphas, "alphas")
        refuse(alphas < 0, alphas, "alphas", "a penalty cannot be negative.")
        return alphas
    count = 100 if alphas is None else alphas
    if count < 1:
        raise ValueError(
            Message(Name("alphas"), f" must ask for at least 1 penalty, but is {count}.")
        )
    if ratio is None:
        ratio = 1e-3 if is_tall else 1e-2
    ratio = as_number(ratio, "alpha_min_ratio", positive=True, most=1.0)
    return largest() * np.geomspace(1, ratio, count)


_ROWS, _NUMBERS = or_per_class(MATRIX, 2, along=1), or_per_class(NUMBERS, 1, along=1)
_PATH = record(
    PenaltyPath,
    parts=Field("part_names", TEXTS),
    classes=Field("classes", TEXTS, optional=True),
    **plain(alphas=NUMBERS, coefs=_ROWS, intercepts=_NUMBERS, covariate_coefs=_ROWS, gaps=NUMBERS),
)
#: The saved results of any fit along a path.
PENALIZED = (
    saved.PENALTY | same(_PATH, "path", optional=True) | {"notes": Field("_fit_notes", TEXTS)}
)
