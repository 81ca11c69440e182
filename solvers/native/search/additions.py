"""Newton's method on many candidate models at once, dropping those that cannot win.

Each candidate is the shared columns B plus one column x of its own. Every loss here is
A(η) − targetᵀη, with A a sum of log-partition functions, and that gives a bound on the deviance
still to be gained. The Newton step δ predicts each probability or mean to change by a factor 1 + a,
and those predictions are a dual point if no a is below −1. Since (1 + a)log(1 + a) − a is at most
(1 + r)a²/2 for a ≥ −r ≥ −1,

    remaining gain ≤ (1 + reach)·decrement, whenever reach ≤ 1,

where the decrement is δᵀ(Hessian)δ and the reach is a bound on −a.
"""

from typing import Any, NamedTuple

import numpy as np

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems.losses import Binomial, SmoothLoss
from logratio_cvx.solvers.native.search import logistic_addition as logistic

_MOST_ITERATIONS = 300
# Toward separation the reach tends to 1, where rounding must not decide.
_NEARLY_ONE = 0.999
# Above this many shared columns, the table of their products would be too large.
_MOST_TABULATED = 40
# With fewer parts a whole search takes less time than a first fit would wait for the compiler.
_COMPILED_FROM = 128


class Threshold(NamedTuple):
    """The fall in deviance that a candidate needs: the ``cutoff``, and one of the best ``places``.

    With no ``places`` only the cutoff counts, as when a leader may yet be disqualified.
    """

    cutoff: float
    places: int

    def given(self, reached: Array, noise: float) -> float:
        """Return the threshold, once a batch has ``reached`` these falls. Ties stay in."""
        if not 0 < self.places <= len(reached):
            return self.cutoff
        last = float(np.sort(reached)[-self.places])
        return max(self.cutoff, last - 2e-9 * abs(last) - 20 * noise)


def is_logistic(loss: SmoothLoss) -> bool:
    """Whether the compiled logistic kernels mean the same as ``loss``."""
    return type(loss) is Binomial


def has_bound(loss: SmoothLoss) -> bool:
    """Whether the loss can bound its reach. If not, the bound above is assumed, and no proof."""
    return type(loss).reach is not SmoothLoss.reach


class LogisticNewton:
    """:class:`Newton` for the logistic loss: compiled, and with a bound that applies more often.

    B must be fitted already, and orthonormal in the Hessian at η.
    """

    def __init__(self, loss: SmoothLoss, eta: Array, score: Array, shared: Array) -> None:
        self.mean = loss.many(eta[None])[1]
        self.noise = 1e-13 * (2 * loss.value(eta) + 1)
        target, (n, q) = (score + self.mean[0]) / loss.weights, shared.shape
        self._work = logistic.new_work(target, loss.weights, eta, q + 1)
        self._work.columns[:q, :n] = shared.T

    @staticmethod
    def accepts(task: Any) -> bool:
        """Whether the loss is logistic, and the search is large enough to repay compilation."""
        return is_logistic(task.loss) and task.n_parts >= _COMPILED_FROM

    def minimise(
        self, own: Array, first: Array, threshold: Threshold | None = None
    ) -> tuple[Array, Array]:
        """Return what :meth:`Newton.minimise` does."""
        gains, coefs = np.zeros(len(own)), np.zeros((len(own), len(self._work.coef)))
        cutoff, places = threshold or Threshold(-np.inf, 0)
        own = np.ascontiguousarray(own)
        logistic.refit_each(self._work, own, first, cutoff, places == 1, gains, coefs)
        return gains, coefs


class Newton:
    """Minimises the loss over η + Bg + tx, for many x.

    B and each x should be of about unit size in the Hessian at η.

    Attributes
    ----------
    mean : ndarray of shape (1, n)
        The gradient of A at η.
    noise : float
        Differences in deviance below this are rounding.
    """

    def __init__(self, loss: SmoothLoss, eta: Array, score: Array, shared: Array) -> None:
        self.loss, self.eta, self.shared = loss, eta, shared
        value, mean, _ = loss.many(eta[None])
        self.mean, self.target = mean, score + mean[0]
        self.start = float(value[0] - self.target @ eta)
        self.noise = 1e-14 * float(np.abs(mean[0]) @ (1 + np.abs(eta)) + abs(value[0]))
        self.products = None
        if shared.shape[1] <= _MOST_TABULATED:
            self.upper = np.triu_indices(shared.shape[1])
            self.products = shared[:, self.upper[0]] * shared[:, self.upper[1]]

    def _step(self, etas: Array, own: Array, mean: Array, weights: Array) -> tuple[Array, Array]:
        """Return each candidate's Newton step and decrement."""
        q = self.shared.shape[1]
        residual, weighted = self.target - mean, weights * own
        score = np.column_stack([residual @ self.shared, np.einsum("ij,ij->i", residual, own)])
        hessian = np.empty((len(own), q + 1, q + 1))
        if self.products is None:
            for block, row in zip(hessian, weights, strict=True):
                white = np.sqrt(row)[:, None] * self.shared
                block[:q, :q] = white.T @ white
        else:
            i, j = self.upper
            hessian[:, i, j] = hessian[:, j, i] = weights @ self.products
        hessian[:, q, :q] = hessian[:, :q, q] = weighted @ self.shared
        hessian[:, q, q] = np.einsum("ij,ij->i", weighted, own)
        # Under separation the Hessian loses rank.
        size = np.einsum("ijj->i", hessian)
        hessian -= self.loss.between(etas, self.shared, own)
        ridge = 1e-13 * np.maximum(size, np.einsum("ijj->i", hessian)) + 1e-30
        np.einsum("ijj->ij", hessian)[...] += ridge[:, None]
        step = np.linalg.solve(hessian, score[:, :, None])[:, :, 0]
        return step, np.einsum("ij,ij->i", step, score)

    def _reach(self, moves: Array, mean: Array) -> Array:
        if has_bound(self.loss):
            return self.loss.reach(moves, mean)
        return np.full(len(moves), _NEARLY_ONE)

    def _moves(self, step: Array, own: Array) -> Array:
        return step[:, -1:] * own + step[:, :-1] @ self.shared.T

    def minimise(
        self, own: Array, first: Array | None = None, threshold: Threshold | None = None
    ) -> tuple[Array, Array]:
        """Return the fall in deviance and (g, t), for each row x of ``own``.

        A candidate is left unfinished once its fall is proved to be below the ``threshold``.
        ``first`` is the Newton step in t, if B is fitted and x is a unit vector orthogonal to it.
        """
        count, q = len(own), self.shared.shape[1]
        gains, coefs = np.zeros(count), np.zeros((count, q + 1))
        etas = np.broadcast_to(self.eta, own.shape)
        if first is None:
            step, decrement = self._step(etas, own, *self.loss.many(etas)[1:])
        else:
            step, decrement = np.column_stack([np.zeros((count, q)), first]), first**2
        live, length, moves = np.arange(count), np.ones(count), self._moves(step, own)
        reach = self._reach(moves, self.mean)
        for _ in range(_MOST_ITERATIONS):
            reached, cutoff = (
                gains[live],
                threshold.given(gains, self.noise) if threshold else -np.inf,
            )
            hopeless = reached + (1 + reach) * decrement < cutoff
            known = np.maximum(reach, decrement) * decrement <= 1e-10 * reached
            done = (reach <= _NEARLY_ONE) & (hopeless | known) | (length * decrement <= self.noise)
            if done.any():
                # Close to the optimum the last step is exact enough to be taken unseen.
                last = done & (reach <= _NEARLY_ONE) & (decrement > 0)
                gains[live[last]] += decrement[last]
                coefs[live[last]] += step[last]
                if done.all():
                    break
                live, length, step, reach = live[~done], length[~done], step[~done], reach[~done]
                decrement, own, etas, moves = (x[~done] for x in (decrement, own, etas, moves))
            trial = etas + length[:, None] * moves
            value, mean, weights = self.loss.many(trial)
            fall = 2 * (self.start - value + trial @ self.target)
            good = fall >= gains[live] + 0.2 * length * decrement - self.noise
            rows = slice(None) if good.all() else good
            gains[live[rows]] = fall[rows]
            coefs[live[rows]] += length[rows, None] * step[rows]
            if good.any():
                step[rows], decrement[rows] = self._step(
                    trial[rows], own[rows], mean[rows], weights[rows]
                )
                moves[rows] = self._moves(step[rows], own[rows])
                reach[rows] = self._reach(moves[rows], mean[rows])
            trial[~good] = etas[~good]
            etas, length = trial, np.where(good, 1.0, length / 4)
        return gains, coefs
