"""Test that the NumPy forms of a user's loss mean what its declaration does.

A certificate needs the loss to be convex and bounded below, and at the answer its value and its
tangent. The tests here run at fixed points, and choose the route. Those of the value and the
tangent run again at every answer, so a form that is wrong only somewhere proves nothing there.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._declared import (
    CVXPY_LOCK,
    Finding,
    agree,
    convexity,
    declared_value,
    finding,
    irregular,
    least_value,
    overridden,
)
from logratio_cvx.problems._scaling import balanced


def declared_findings(loss: Any) -> Iterator[Finding]:
    """Yield the tests of the cvxpy form alone."""
    with CVXPY_LOCK:
        convex = convexity(loss.declare(cp.Variable(len(loss.y))))
    yield convex


def smooth_findings(loss: Any) -> Iterator[Finding]:
    """Yield the tests of a convex loss that has NumPy forms."""
    points = _points(loss)
    yield finding("constraints", "None limits η.", _limits(loss))
    faults = (fault for eta in points for fault in _value_faults(loss, eta, strict=False))
    yield finding("value", "It is the declared value.", faults)
    faults = (fault for eta in points for fault in _tangent_faults(loss, eta))
    yield finding("score", "It is minus the gradient of value.", faults)
    floor = loss._floor
    yield Finding(
        "lower bound",
        floor > -np.inf,
        f"The loss stays above {floor:.3g}." if floor > -np.inf else "None was found.",
    )
    if overridden(loss, ["dual_value"]) and points:
        yield finding("dual_value", "It is a lower bound.", _dual_faults(loss, points[0]))


def speed_findings(loss: Any) -> Iterator[Finding]:
    """Yield the tests of what can only slow an engine down."""
    faults = (fault for eta in _points(loss)[:1] for fault in _hessian_faults(loss, eta))
    yield finding("whiten", "It is a square root of the Hessian.", faults, vital=False)


def is_confirmed(loss: Any, eta: Array) -> bool:
    """Whether the declaration allows η, and has the value and the tangent of the NumPy forms."""
    with np.errstate(all="ignore"):
        return not (any(_value_faults(loss, eta, strict=True)) or any(_tangent_faults(loss, eta)))


def least_tilted(loss: Any, pull: Array) -> tuple[float, Array | None]:
    """Return the least of the declared L(η) + pullᵀη, and where; NaN and None if none is found."""
    (centre, scale, worth), n = loss._units, len(loss.y)
    with CVXPY_LOCK:
        e = cp.Variable(n)
        terms = [(loss.declare(centre + scale * e), scale)]
        (expression, constraints), _ = balanced(terms, {e: irregular(n)})[0]
        least = least_value((expression + scale * pull @ e) / worth, constraints)
    eta = None if e.value is None else centre + scale * e.value
    return worth * least + centre * float(pull.sum()), eta


def floor_of(loss: Any) -> float:
    """Return a number, at most 0, that the declared loss never goes below."""
    with CVXPY_LOCK:
        if loss.declare(cp.Variable(len(loss.y)))[0].is_nonneg():
            return 0.0
    least = least_tilted(loss, np.zeros(len(loss.y)))[0]
    # The margin is far above the solver's error, and costs a certificate next to nothing.
    margin = 1e-4 * (abs(least) + len(loss.y) * loss._units.worth)
    return min(least - margin, 0.0) if np.isfinite(least) else -np.inf


def _points(loss: Any) -> list[Array]:
    """Return values of η near the data and far from them, where the loss is finite."""
    (centre, scale, _), n = loss._units, len(loss.y)
    points = [centre + size * scale * irregular(n, seed) for seed, size in enumerate((1, 0.1, 4))]
    with np.errstate(all="ignore"):
        return [eta for eta in points if np.isfinite(loss.value(eta))]


def _limits(loss: Any) -> Iterator[str]:
    eta = cp.Variable(len(loss.y), name="eta")
    for constraint in loss.declare(eta)[1]:
        if all(x is eta for x in constraint.variables()):
            yield "The loss constrains η, which the NumPy forms cannot express."


def _value_faults(loss: Any, eta: Array, strict: bool) -> Iterator[str]:
    _, scale, worth = loss._units
    value, declared = loss.value(eta), declared_value(loss.declare, eta, scale, strict)
    if not agree(value, declared, 1e-2 * worth * len(eta)):
        yield f"At a test point value gives {value:.8g}, but declare gives {declared:.8g}."


def _tangent_faults(loss: Any, eta: Array) -> Iterator[str]:
    """A convex function stays above its tangent, and above no other plane through the point."""
    value, score, (_, scale, worth) = loss.value(eta), loss.score(eta), loss._units
    if np.shape(score) != eta.shape:
        yield f"It must have the shape {eta.shape} of η, but has {np.shape(score)}."
        return
    rounding = 1e-12 * (abs(value) + np.abs(score) @ np.abs(eta) + worth * len(eta))
    direction = scale * irregular(len(eta), 7)
    for length in (1e-2, -1e-2, 1e-4, -1e-4, 1e-6, -1e-6):
        rise, promised = loss.value(eta + length * direction) - value, -length * score @ direction
        if not rise >= promised - rounding:
            yield (
                f"Along a test direction value has the slope {rise / length:.6g}, but score "
                f"gives {promised / length:.6g}. The score is minus the gradient, with the weights."
            )


def _dual_faults(loss: Any, eta: Array) -> Iterator[str]:
    score, size = loss.score(eta), len(eta) * loss._units.worth
    for shrink in (0.3, 0.95):
        claimed = loss.dual_value(eta, score, shrink)
        most = least_tilted(loss, shrink * score)[0] - shrink * score @ eta
        if not claimed <= most + 1e-6 * (abs(most) + size):
            yield f"At shrink={shrink} it gives {claimed:.8g}, above the true {most:.8g}."


def _hessian_faults(loss: Any, eta: Array) -> Iterator[str]:
    move = 1e-5 * loss._units.scale * irregular(len(eta), 5)
    curvature = float((loss.score(eta - move) - loss.score(eta + move)) @ move) / 2
    claimed = float(np.sum(loss.whiten(eta, move[:, None]) ** 2))
    if not abs(claimed - curvature) <= 1e-2 * abs(curvature):
        yield (
            f"It gives {claimed / curvature if curvature else np.inf:.3g} times the curvature of "
            "value along a test direction. Answers are still right, but come more slowly."
        )
