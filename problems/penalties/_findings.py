"""Test that the NumPy forms of a user's norm mean what its declaration does."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import agree, declared_value, irregular, least_value

# Each coordinate is tried on its own, up to this many.
_MOST_COORDINATES = 1000


def sample_points(size: int) -> list[Array]:
    """Return points that are dense, sparse and tied."""
    dense, other = irregular(size), irregular(size, 1)
    sparse = other * (np.abs(other) >= np.quantile(np.abs(other), 0.8))
    return [dense, sparse, np.ceil(irregular(size, 2)) - 0.5]


def coordinates(size: int) -> Iterator[Array]:
    """Yield unit vectors, with either sign."""
    rng = np.random.default_rng(0)
    for j in rng.permutation(size)[:_MOST_COORDINATES]:
        yield np.eye(1, size, j)[0] * rng.choice([-1, 1])


def value_faults(penalty: Any, points: Iterable[Array]) -> Iterator[str]:
    """The value must be the declared one, and grow in proportion."""
    for beta in points:
        value = penalty.norm(beta)
        declared = declared_value(lambda b: (penalty.declare_norm(b), []), beta, 1.0)
        if not agree(value, declared):
            yield f"At a test point norm gives {value:.8g}, but declare_norm gives {declared:.8g}."
        if value < 0 or not all(agree(penalty.norm(k * beta), k * value) for k in (1e-6, 1e6)):
            yield "It is no norm: it must be positive, and double when β doubles. Use a Penalty."


def duality_faults(penalty: Any, pairs: Iterable[tuple[Array, Array]]) -> Iterator[str]:
    """Hölder's inequality, cᵀβ ≤ dual_norm(c)·norm(β), must hold for each pair."""
    for c, beta in pairs:
        most = penalty.dual_norm(c) * penalty.norm(beta)
        if not c @ beta <= most * (1 + 1e-9) + 1e-12:
            yield (
                f"It is too small: cᵀβ is {c @ beta:.6g} at a test point, above dual_norm(c)·"
                f"norm(β) = {most:.6g}."
            )


def maximum_faults(
    penalty: Any,
    directions: Iterable[Array],
    constraints: Callable[[cp.Expression], list[cp.Constraint]] = lambda beta: [],
) -> Iterator[str]:
    """The dual norm must be the largest cᵀβ on the declared unit ball."""
    for c in directions:
        beta, claimed = cp.Variable(len(c)), penalty.dual_norm(c)
        ball = [penalty.declare_norm(beta) / (penalty.norm(c) or 1.0) <= 1, *constraints(beta)]
        largest = -least_value(-c @ beta, ball) / (penalty.norm(c) or 1.0)
        if largest == np.inf:
            yield "The norm is zero along some β, so its dual is infinite."
        elif not agree(claimed, largest):
            yield f"At a test point it gives {claimed:.8g}, but the declared one is {largest:.8g}."


def prox_faults(penalty: Any, points: Iterable[Array]) -> Iterator[str]:
    """b = prox(v, t) exactly if g = (v − b)/t has dual_norm(g) ≤ 1 and gᵀb = norm(b)."""
    for v in points:
        top = penalty.dual_norm(v)
        for t in top * np.array([0.01, 0.3, 0.9, 1.001]):
            given = v.copy()
            b = penalty.prox(given, t)
            if np.shape(b) != v.shape or not np.array_equal(given, v):
                yield "It must return a new array of the shape of v, and leave v as it is."
                return
            g, size = (v - b) / t, penalty.norm(v)
            if not agree(g @ b, penalty.norm(b), size):
                yield f"prox(v, {t:.3g}) does not minimise ½‖b − v‖² + t·norm(b) at a test point."
            elif not agree(penalty.dual_norm(g), min(top / t, 1.0)) or (t > top and b.any()):
                yield f"prox(v, {t:.3g}) and dual_norm contradict each other at a test point."
