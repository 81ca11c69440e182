"""Turn a problem into the one that a conic solver sees: fewer columns and rows, and unit scale.

Conic solvers work to absolute tolerances, so data scaled by 1e±8 would defeat them as given.
"""

from collections.abc import Callable, Hashable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx._base.sparsity import dense
from logratio_cvx.problems import Regression, Spec, TrexSubproblem, losses, penalties
from logratio_cvx.problems._bases import basis
from logratio_cvx.problems._conditioned import Conditioned
from logratio_cvx.problems._declared import overridden
from logratio_cvx.problems._scaling import balanced_constraints
from logratio_cvx.problems.base import ConstraintRule, apply_rule
from logratio_cvx.solvers.conic.screening import screen_trex


class Reduced(NamedTuple):
    """A problem whose answer, times ``unit``, answers the original on the chosen columns.

    Problems with equal ``key`` differ only in parameters, so they share one compilation. The
    original objective is ``worth`` times this one's. ``rows`` holds the directions that its rows
    stand for, if they were compressed. If ``reusable``, the data are parameters too. A
    ``portable`` key names no data and no function of the user's, either of which may change, so
    its compilation can outlive the batch. If ``is_whole``, it has all the original's variables.
    """

    spec: Spec
    key: Hashable
    unit: float = 1.0
    worth: float = 1.0
    rows: Array | None = None
    reusable: bool = False
    portable: bool = False
    is_whole: bool = False


class Reduction(NamedTuple):
    """How the conic path treats one ``Spec.structure``.

    ``restrict`` keeps some columns, ``reduce`` also conditions them, and ``required`` lists those
    that every working set must hold. Without ``working_sets`` the solver always gets every column.
    ``screen`` may rank the columns better than a neighbouring problem's answer does.
    """

    restrict: Callable[[Any, Indices], Spec]
    reduce: Callable[[Any, Indices], Reduced]
    required: Callable[[Any], Indices]
    width: Callable[[Any], int]
    working_sets: bool
    screen: Callable[[Any, Array, Array, int], Array | None] = lambda *_: None


def as_declared(spec: Spec) -> Reduced:
    """Leave the terms of a problem as they are declared, on a unit scale if that is possible."""
    # The user's own declare() may have written lam into the problem as a constant.
    varying = set() if overridden(spec, ["declare"]) else spec.parameter_values().keys() & {"lam"}
    fixed = (getattr(spec, field.name) for field in fields(spec) if field.name not in varying)
    key = (type(spec), *map(id, fixed))
    if not (isinstance(spec, Regression) and varying):
        return Reduced(spec, key, is_whole=True)
    if spec.is_conditionable:
        return conditioned(spec, key)
    weight = float(spec.loss.weights.mean())
    scaled = replace(spec, lam=spec.lam / weight, loss_unit=weight)
    return Reduced(scaled, key, worth=weight, is_whole=True)


def conditioned(spec: Regression, key: Hashable) -> Reduced:
    """Put the declared terms on a unit scale."""
    scaled = Conditioned(original=spec)
    return Reduced(scaled, key, scaled.unit, scaled.worth, is_whole=True)


def data_key(spec: Regression, columns: Indices) -> Hashable:
    """Return a key for these columns of one problem, at any penalty."""
    data = (spec.Z, spec.loss, spec.penalty, spec.U, spec.offset, *spec.constraints)
    return *map(id, data), columns.tobytes()


def _worth_parameters(data: Array) -> bool:
    # cvxpy's cost for a matrix parameter grows faster than its size, and most with its rows.
    return data.size * len(data) <= 5_000_000


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) or 1.0


def _on_unit_scale(rule: ConstraintRule, unit: float, b: cp.Variable) -> list[cp.Constraint]:
    return balanced_constraints(apply_rule(rule, unit * b), b)


def _scaled_rules(spec: Spec, unit: float) -> tuple[ConstraintRule, ...]:
    return tuple(partial(_on_unit_scale, rule, unit) for rule in spec.constraints)


def _rules_key(spec: Spec, unit: float) -> Hashable:
    # By identity, since a callable object need not be hashable.
    return (*map(id, spec.constraints), unit) if spec.constraints else None


def _compress(X: Array, y: Array) -> tuple[Array, Array, Array | None]:
    """Rotate tall data onto p + 1 rows, which keeps every inner product."""
    if X.shape[0] <= X.shape[1] + 1:
        return X, y, None
    Q, R = np.linalg.qr(np.column_stack([X, y]))
    return R[:, :-1], R[:, -1], Q


def _restrict_regression(spec: Regression, columns: Indices) -> Regression:
    if not sparse.issparse(spec.Z) and np.array_equal(columns, np.arange(spec.Z.shape[1])):
        return spec
    Z, penalty = columns_of(spec.Z, columns), spec.terms[1].restricted(columns)
    rules = (spec.linear.on(columns),) if spec.linear else spec.constraints
    return replace(spec, Z=Z, penalty=penalty, constraints=rules)


def _required_by_regression(spec: Regression) -> Indices:
    """The unpenalised columns, and enough others to meet the user's linear constraints."""
    required = spec.terms[1].weights == 0
    if spec.linear:
        required |= spec.feasible_point() != 0
    return np.flatnonzero(required)


def _reduce_regression(spec: Regression, columns: Indices) -> Reduced:
    small = _restrict_regression(spec, columns)
    loss, penalty = small.terms
    if spec.has_own_terms or spec.structure == "prox" or isinstance(loss, losses.Scaled):
        return conditioned(small, data_key(spec, columns))
    n, weight = spec.Z.shape[0], float(loss.weights.mean())
    loss_unit = weight
    loss, centre, scale = loss.standardized()
    offset = (spec.offset - centre) / scale
    # Only the part of Z outside the unpenalised columns matters: the certificate refits those.
    U = np.ones((n, 1)) if loss.shift_invariant else np.empty((n, 0))
    Q = basis(np.hstack([U, spec.U]))[0]
    sample = dense(spec.Z[:, :: max(1, spec.Z.shape[1] // 64)])
    size = max(_rms(sample - Q @ (Q.T @ sample)), 1e-6 * _rms(sample))
    Z = penalty.project(small.Z) / size
    identity: Hashable = (id(spec.loss), id(spec.U))
    if type(loss) is losses.Gaussian:
        # Least squares needs no variables for them at all.
        root, loss_unit = np.sqrt(loss.weights / weight), 1.0
        Q = basis(root[:, None] * spec.U)[0]
        Z, y = root[:, None] * Z, root * (loss.y - offset)
        Z, y, _ = _compress(Z - Q @ (Q.T @ Z), y - Q @ (Q.T @ y))
        spread = _rms(y) * np.sqrt(len(y) / n) if np.linalg.norm(y) > 1e-12 else 1.0
        loss, offset, scale = losses.Gaussian(np.zeros(len(y))), -y / spread, scale * spread
        U, identity = np.empty((len(y), 0)), None
    else:
        Z -= Q @ (Q.T @ Z)
        U = np.sqrt(n) * basis(spec.U - (spec.U.mean(axis=0) if loss.shift_invariant else 0.0))[0]
    unit, worth = scale / size, weight * scale**2
    penalty, linear = penalty.rescaled(unit), small.linear and small.linear.in_units_of(unit)
    reduced = replace(
        small,
        Z=Z,
        loss=loss,
        penalty=penalty,
        lam=spec.lam * unit / worth,
        loss_unit=loss_unit,
        U=U,
        offset=offset,
        fit_intercept=False,
        constraints=(linear,) if linear else _scaled_rules(spec, unit),
    )
    shape = (type(penalty), penalty.l1, penalty.ridge, penalty.weights.tobytes())
    rules = linear or _rules_key(spec, unit)
    key = (identity, Z.shape, shape, penalty.blocks.tobytes(), rules)
    # The key describes only the two standard penalties in full.
    special = rules or type(penalty) not in (penalties.L1, penalties.PairwiseL1)
    if special or not _worth_parameters(Z) or (identity and len(columns) == spec.Z.shape[1]):
        return Reduced(reduced, (key, data_key(spec, columns)), unit, worth)
    return Reduced(reduced, key, unit, worth, reusable=True, portable=not identity)


def _restrict_trex(spec: TrexSubproblem, columns: Indices) -> TrexSubproblem:
    plus, minus = (-1 if j < 0 else int(np.argmax(columns == j)) for j in (spec.plus, spec.minus))
    return replace(spec, X=spec.X[:, columns], plus=plus, minus=minus)


def _reduce_trex(spec: TrexSubproblem, columns: Indices) -> Reduced:
    small = _restrict_trex(spec, columns)
    X, y, rows = _compress(small.X, spec.y)
    # Unit columns and a unit response put r, vᵀr and the ratio all near 1.
    size = np.linalg.norm(spec.v) / spec.phi
    scale = float(np.linalg.norm(y)) or 1.0
    unit = float(scale / size)
    reduced = replace(small, X=X / size, y=y / scale, constraints=_scaled_rules(spec, unit))
    rules = _rules_key(spec, unit)
    key = ("trex", X.shape, spec.zero_sum, rules)
    if not _worth_parameters(X):
        data = (id(spec.X), id(spec.y), columns.tobytes(), size)
        return Reduced(reduced, (key, data), unit, unit, rows)
    return Reduced(reduced, key, unit, unit, rows, reusable=True, portable=not rules)


REGRESSION = Reduction(
    restrict=_restrict_regression,
    reduce=_reduce_regression,
    required=_required_by_regression,
    width=lambda spec: spec.Z.shape[1],
    working_sets=True,
)

TREX = Reduction(
    restrict=_restrict_trex,
    reduce=_reduce_trex,
    required=lambda spec: np.array([j for j in (spec.plus, spec.minus) if j >= 0]),
    width=lambda spec: spec.X.shape[1],
    working_sets=True,
    screen=screen_trex,
)
