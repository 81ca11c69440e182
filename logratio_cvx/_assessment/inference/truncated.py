"""The truncated normal law behind selective inference, accurate in far tails and on thin slices.

Everything is in standard deviations, and measured from the observation: it lies ``z`` above the
mean, ``below`` above the lower limit and ``above`` below the upper one. Limits given this way lose
no digits when the mean is far off.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfcx, expit, logit, roots_sh_legendre

ALTERNATIVES = ("two-sided", "greater", "less")

_NODES, _WEIGHTS = roots_sh_legendre(12)
_ROOT_TWO, _ROOT_HALF_PI = math.sqrt(2), math.sqrt(math.pi / 2)
# An end further off than this comes from a distance to a limit that is mostly rounding.
_FARTHEST = 1e9


def _log_mass(z: float, width: float) -> float:
    """Return the log of ∫ exp(−z·u − u²/2) du over [0, width]: a normal mass, over φ(z)."""
    if width <= 0:
        return -math.inf
    if width * (abs(z) + width) <= 1:
        # Here a difference of tails would cancel, but the integrand is almost a polynomial.
        u = width * _NODES
        return math.log(width) + math.log(_WEIGHTS @ np.exp(-u * (z + u / 2)))
    end, fall = z + width, width * (z + width / 2)
    if z >= 0:
        tails = erfcx(z / _ROOT_TWO) - math.exp(-fall) * erfcx(end / _ROOT_TWO)
        return math.log(_ROOT_HALF_PI * tails)
    if end <= 0:
        return _log_mass(-end, width) - fall
    mass = math.erf(end / _ROOT_TWO) - math.erf(z / _ROOT_TWO)
    return z * z / 2 + math.log(_ROOT_HALF_PI * mass)


def log_odds(z: float, below: float, above: float) -> float:
    """Return log(F / (1 − F)), for F the truncated distribution function at the observation."""
    return _log_mass(-z, below) - _log_mass(z, above)


def p_value(z: float, below: float, above: float, alternative: str = "two-sided") -> float:
    """Test that the mean is zero; ``alternative`` says where else it may lie."""
    odds = log_odds(z, below, above)
    if alternative == "two-sided":
        return 2 * float(expit(-abs(odds)))
    return float(expit(odds if alternative == "less" else -odds))


def interval(below: float, above: float, level: float) -> tuple[float, float]:
    """Return the ends of the equal-tailed interval for the mean, less the observation."""
    odds = -float(logit((1 - level) / 2))
    # The upper end is the lower end of the mirror image.
    return -_reach(below, above, odds), _reach(above, below, odds)


def _reach(below: float, above: float, odds: float) -> float:
    """Return the z at which the log odds equal ``odds``, or infinity if it is out of reach."""

    def excess(z: float) -> float:
        return log_odds(z, below, above) - odds

    near, far = 0.0, 2.0 if excess(0.0) < 0 else -2.0
    while excess(far) * far < 0:
        near, far = far, 4 * far
        if abs(near) > _FARTHEST:
            return math.inf
    return float(brentq(excess, near, far, xtol=1e-12))
