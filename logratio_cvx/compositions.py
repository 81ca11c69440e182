"""Log-ratio coordinates of compositions, their inverses, and three norms.

Every function takes one composition or a table with samples in rows. An array gives an array, and
a Series or DataFrame keeps its labels. Parts must be positive: see
:func:`~logratio_cvx.replace_zeros`.

A *partition* is a sequential binary partition: D − 1 rows with a column per part, holding +1 for
the numerator, −1 for the denominator and 0 otherwise. The first row splits all parts, and each
later one splits a side of an earlier row. A DataFrame's columns are matched to the parts by name.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from logratio_cvx._base.arrays import Array, as_number, refuse
from logratio_cvx._data import inputs
from logratio_cvx._data.partition import Partition, read_partition
from logratio_cvx._data.samples import as_samples
from logratio_cvx.problems.penalties import PairwiseL1

__all__ = [
    "aitchison_norm",
    "alr",
    "alr_inverse",
    "closure",
    "clr",
    "clr_inverse",
    "l1_clr_norm",
    "l1_plr_norm",
    "olr",
    "olr_basis",
    "olr_inverse",
]


def closure(X: Any, total: float = 1.0) -> Any:
    """Scale each composition to sum to ``total``. Zeros are allowed.

    Examples
    --------
    >>> closure([1, 1, 2], total=100)
    array([25., 25., 50.])
    """
    frame = _frame(X)
    parts = inputs.parts(frame, _is_labelled(X))
    parts = parts / parts.max(axis=1, keepdims=True)
    total = as_number(total, "total", positive=True)
    return _like(X, total * parts / parts.sum(axis=1, keepdims=True))


def clr(X: Any) -> Any:
    """Return the centred log-ratios, log(xⱼ / geometric mean of x).

    Examples
    --------
    >>> clr([1, 2, 4]).round(3)
    array([-0.693,  0.   ,  0.693])
    """
    return _like(X, _clr(X))


def clr_inverse(scores: Any, total: float = 1.0) -> Any:
    """Return the compositions that have these clr scores and sum to ``total``.

    Examples
    --------
    >>> clr_inverse(clr([1, 2, 4]), total=7)
    array([1., 2., 4.])
    """
    return _like(scores, _close(_numbers(scores), total))


def alr(X: Any, denominator: str | int = -1) -> Any:
    """Return the additive log-ratios: each other part over ``denominator``.

    Parameters
    ----------
    X : array-like of shape (D,) or (n, D)
    denominator : str or int, default -1
        A part's name or position; the last by default.

    Examples
    --------
    >>> alr(pd.Series({"sand": 4, "silt": 2, "clay": 1}), "silt").round(3).to_dict()
    {'sand/silt': 0.693, 'clay/silt': -0.693}
    """
    scores, names = _clr(X), list(_frame(X).columns)
    at = _position(denominator, names)
    ratios = [f"{name}/{names[at]}" for name in names if name != names[at]]
    return _like(X, np.delete(scores, at, axis=1) - scores[:, [at]], ratios)


def alr_inverse(coordinates: Any, denominator: str | int = -1, total: float = 1.0) -> Any:
    """Return the compositions that have these additive log-ratios and sum to ``total``.

    Parameters
    ----------
    coordinates : array-like of shape (D − 1,) or (n, D − 1)
        Labels such as ``sand/silt`` give the parts their names back.
    denominator : str or int, default -1
        Where the denominator goes among the D parts. A name puts it last.
    total : float, default 1

    Examples
    --------
    >>> alr_inverse(alr([1, 2, 4], 0), 0, total=7)
    array([1., 2., 4.])
    """
    values, ratios = _numbers(coordinates), list(_frame(coordinates).columns)
    named = isinstance(denominator, str)
    below = str(denominator) if named else _common_denominator(ratios)
    names = [ratio.removesuffix(f"/{below}") for ratio in ratios]
    at = len(names) if named else _position(denominator, [""] * (len(names) + 1))
    names.insert(at, below)
    return _like(coordinates, _close(np.insert(values, at, 0.0, axis=1), total), names)


def olr(X: Any, partition: Any = None) -> Any:
    """Return orthonormal log-ratio (olr, or ilr) coordinates: a balance for each partition row.

    A balance of r parts against s is √(rs/(r + s)) times the log of the ratio of their geometric
    means (Saperas-Riera et al. 2023, eq. 3).

    Parameters
    ----------
    X : array-like of shape (D,) or (n, D)
    partition : array-like of shape (D − 1, D), optional
        By default each part is set against all later ones (pivot coordinates). If both are
        labelled, columns of X that the partition does not name are ignored.

    Examples
    --------
    >>> olr([1, 4, 2], [[1, 1, -1], [1, -1, 0]]).round(3) + 0
    array([ 0.  , -0.98])
    """
    if _is_labelled(X) and isinstance(partition, pd.DataFrame):
        used = _frame(X).columns.isin(partition.columns.map(str))
        X = X.loc(axis=X.ndim - 1)[used] if used.sum() > 1 else X
    scores = _clr(X)
    names = list(_frame(X).columns) if _is_labelled(X) else None
    tree = _tree(partition, scores.shape[1], names)
    return _like(X, tree.coordinates(scores), _coordinate_names(partition, tree))


def olr_inverse(coordinates: Any, partition: Any = None, total: float = 1.0) -> Any:
    """Return the compositions that have these olr coordinates and sum to ``total``.

    The parts come in the order of the partition's columns, and take their names from it.

    Examples
    --------
    >>> olr_inverse(olr([1, 2, 4]), total=7)
    array([1., 2., 4.])
    """
    values = _numbers(coordinates)
    tree = _tree(partition, values.shape[1] + 1, None)
    labels, given = _coordinate_names(partition, tree).map(str), _frame(coordinates).columns
    if set(labels) == set(given):
        values = values[:, given.get_indexer(labels)]
    names = getattr(partition, "columns", [f"x{j}" for j in range(len(tree.order))])
    return _like(coordinates, _close(tree.scores(values), total), names)


def olr_basis(partition: Any) -> Any:
    """Return Ψ, whose orthonormal rows give olr(x) = Ψ·clr(x) and clr(x) = Ψᵀ·olr(x).

    Raises
    ------
    ValueError
        If the partition is not valid, naming the row at fault.

    Examples
    --------
    >>> olr_basis([[1, 1, -1], [1, -1, 0]]).round(3)
    array([[ 0.408,  0.408, -0.816],
           [ 0.707, -0.707,  0.   ]])
    """
    return _like(partition, read_partition(partition).basis())


def aitchison_norm(X: Any) -> Any:
    """Return the Euclidean length of the clr scores (eq. 8).

    The Aitchison distance between x and y is ``aitchison_norm(x / y)``.

    Examples
    --------
    >>> round(aitchison_norm(np.exp([3, 0, 0])) ** 2, 6)
    6.0
    """
    return _per_sample(X, np.linalg.norm(_clr(X), axis=1))


def l1_clr_norm(X: Any) -> Any:
    """Return the sum of the absolute clr scores (eq. 9).

    Examples
    --------
    >>> round(l1_clr_norm(np.exp([3, 0, 0])), 6)
    4.0
    """
    return _per_sample(X, np.abs(_clr(X)).sum(axis=1))


def l1_plr_norm(X: Any) -> Any:
    """Return the sum of |log(xᵢ/xⱼ)| over all pairs, divided by D − 1 (eq. 10).

    Examples
    --------
    >>> round(l1_plr_norm(np.exp([3, 0, 0])), 6)
    3.0
    """
    scores = _clr(X)
    return _per_sample(X, np.sort(scores) @ PairwiseL1(scores.shape[1]).rank_weights)


def _is_labelled(X: Any) -> bool:
    return isinstance(X, pd.Series | pd.DataFrame)


def _frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.Series):
        return as_samples(X.to_frame().T).frame
    return as_samples([X] if np.ndim(X) == 1 else X).frame


def _numbers(X: Any) -> Array:
    return inputs.numbers(_frame(X), _is_labelled(X))


def _clr(X: Any) -> Array:
    frame, named = _frame(X), _is_labelled(X)
    parts = inputs.parts(frame, named)
    rule = "a log-ratio needs positive parts. Use replace_zeros first."
    refuse(parts == 0, parts, "X", rule, frame.index, frame.columns if named else None)
    logs = np.log(parts)
    # Equal parts then give scores of exactly zero.
    logs -= logs[:, [0]]
    return logs - logs.mean(axis=1, keepdims=True)


def _close(logs: Array, total: float) -> Array:
    return as_number(total, "total", positive=True) * softmax(logs, axis=1)


def _like(X: Any, values: Array, columns: Any = None) -> Any:
    """Return ``values`` with the shape and labels of X."""
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(values, X.index, X.columns if columns is None else columns)
    if isinstance(X, pd.Series):
        return pd.Series(values[0], X.index if columns is None else columns, name=X.name)
    return values[0] if np.ndim(X) == 1 else values


def _per_sample(X: Any, values: Array) -> Any:
    if isinstance(X, pd.DataFrame):
        return pd.Series(values, X.index)
    return float(values[0]) if np.ndim(X) == 1 else values


def _position(denominator: Any, names: list[str]) -> int:
    if isinstance(denominator, int | np.integer) and -len(names) <= denominator < len(names):
        return int(denominator) % len(names)
    if isinstance(denominator, str) and denominator in names:
        return names.index(denominator)
    raise ValueError(
        f"denominator must be the name or position of one of the {len(names)} parts, "
        f"but is {denominator!r}."
    )


def _common_denominator(ratios: list[str]) -> str:
    """Return the longest name that follows a slash at the end of every label."""
    pieces = ratios[0].split("/")
    endings = ("/".join(pieces[k:]) for k in range(1, len(pieces)))
    shared = (end for end in endings if all(ratio.endswith(f"/{end}") for ratio in ratios))
    return next(shared, "denominator")


def _tree(partition: Any, size: int, names: list[str] | None) -> Partition:
    tree = Partition.pivot(size) if partition is None else read_partition(partition, names)
    if len(tree.order) != size:
        raise ValueError(
            f"The partition has {len(tree.order)} columns, but there are {size} parts."
        )
    return tree


def _coordinate_names(partition: Any, tree: Partition) -> pd.Index:
    labelled = isinstance(partition, pd.DataFrame) and partition.index.dtype.kind not in "iu"
    return partition.index if labelled and partition.index.is_unique else tree.labels
