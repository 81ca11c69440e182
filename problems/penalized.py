"""Any loss plus any penalty: the record behind the lasso factories, and its duality gap."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from logratio_cvx._base.arrays import Array, as_matrix, as_number, as_vector, columns_of
from logratio_cvx.problems._declared import CVXPY_LOCK, largest_multiplier, overridden
from logratio_cvx.problems._profile import Profile, fits_exactly, profile
from logratio_cvx.problems.base import Certificate, Declaration, Spec, relative_gap
from logratio_cvx.problems.losses import Loss, SmoothLoss
from logratio_cvx.problems.penalties import NormPenalty, Penalty
from logratio_cvx.problems.penalties.transformed import TransformedL1, images

# A penalty below this share of the objective is lost in the rounding of the dual constraint.
_NEGLIGIBLE = 5e-9
# Shares of the largest coefficient below which a row of Fβ is read as zero, tried in turn.
_THRESHOLDS = (np.inf, 1e-4, 1e-6, 1e-8, 1e-2)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Regression(Spec):
    """Minimise loss(offset + Uγ + Zβ) + lam·penalty(β). Made by :func:`regression`.

    Attributes
    ----------
    Z : ndarray of shape (n, p)
    loss : Loss
    penalty : Penalty
    lam : float
    U : ndarray of shape (n, q)
        The unpenalised columns: ones if ``fit_intercept``, then the covariates.
    offset : ndarray of shape (n,)
    fit_intercept : bool
    level : float
        What was taken off y, to be added to the intercept. It is zero unless y varies so little
        beside its size that its residuals would be lost in rounding.
    """

    Z: Array
    loss: Loss
    penalty: Penalty
    lam: float
    U: Array
    offset: Array
    fit_intercept: bool
    level: float = 0.0

    def declare(self, reusable: bool = False) -> Declaration:
        parameters = self._parameters(*(("lam", "Z", "offset") if reusable else ("lam",)))
        data = self.parameter_values() | parameters
        variables, loss, penalty, constraints = self._declare_terms(data["Z"], data["offset"])
        rules = self._rules(variables["beta"])
        problem = cp.Problem(cp.Minimize(loss + data["lam"] * penalty), [*constraints, *rules])
        if not problem.is_dcp():
            raise ValueError(f"{self!r} is not convex by cvxpy's rules (DCP): check its declare().")
        return Declaration(problem, variables, parameters, rules)

    def _declare_terms(
        self, Z: Any, offset: Any
    ) -> tuple[dict[str, cp.Variable], cp.Expression, cp.Expression, list[cp.Constraint]]:
        beta = cp.Variable(self.Z.shape[1], name="beta")
        variables, eta = {"beta": beta}, offset + Z @ beta
        if self.U.shape[1]:
            variables["free"] = cp.Variable(self.U.shape[1], name="free")
            eta = eta + self.U @ variables["free"]
        loss, loss_constraints = self.loss.declare(eta)
        penalty, zero_sums = self.penalty.declare(beta)
        return variables, loss, penalty, [*zero_sums, *loss_constraints]

    def parameter_values(self) -> dict[str, Any]:
        return {"lam": self.lam, "Z": self.Z, "offset": self.offset}

    @cached_property
    def is_faithful(self) -> bool:
        return super().is_faithful and self.loss.is_faithful and self.penalty.is_faithful

    @cached_property
    def structure(self) -> str | None:
        return self.terms[1].engine_name if self.is_faithful else None

    @property
    def cones(self) -> frozenset[str]:
        return self.loss.cones

    @property
    def terms(self) -> tuple[SmoothLoss, NormPenalty]:
        """The loss and the penalty, which must both have a NumPy form."""
        if not (isinstance(self.loss, SmoothLoss) and isinstance(self.penalty, NormPenalty)):
            raise NotImplementedError("A closed-form dual needs a SmoothLoss and a NormPenalty.")
        return self.loss, self.penalty

    def snap(self, coef: Array, threshold: float) -> Array:
        penalty = self.penalty
        # An override may have dropped the zero sums that the inherited method would restore.
        if (
            not self.is_faithful
            and isinstance(penalty, NormPenalty)
            and np.abs(penalty.project(coef) - coef).max() > 1e-4 * np.abs(coef).max()
        ):
            return Penalty.snap(penalty, coef, threshold)
        return penalty.snap(coef, threshold)

    def polish(self, coef: Array) -> Array:
        """For ‖Fβ‖₁, solve again with the zeros and signs of Fβ, and keep what certifies."""
        (loss, penalty), q = self.terms, self.U.shape[1]
        if not isinstance(penalty, TransformedL1):
            return coef
        free = self.certify(coef).free
        for threshold in _THRESHOLDS:
            # On a face the penalty is linear, so a few Newton steps finish.
            basis, slope = penalty.face(coef, threshold * (np.abs(coef).max() or 1.0))
            M, x = np.hstack([self.U, images(self.Z, basis)]), np.append(free, coef @ basis)
            pull = np.append(np.zeros(q), self.lam * slope @ basis)
            exact = basis @ (x + profile(loss, M, self.offset + M @ x, pull, 20).gamma)[q:]
            exact = penalty.snap(exact, 1e-11 * np.abs(exact).max())
            if self.certify(exact).gap <= 1e-9:
                return exact
        return penalty.project(coef)

    def hint_from(self, certificate: Certificate) -> Array:
        return certificate.free

    def split_free(self, free: Array) -> tuple[float, Array]:
        return (float(free[0]) + self.level, free[1:]) if self.fit_intercept else (0.0, free)

    def at(self, lam: float) -> Self:
        """Return the same problem with another penalty."""
        return replace(self, lam=as_number(lam, "lam"))

    def lam_max(self) -> float:
        """Return the smallest ``lam`` at which every penalised coefficient is zero.

        A pure ridge penalty has none; the value for ``l1_ratio=0.001`` stands in, as in glmnet.
        Without a closed form, the value is found from the declared problem to within a few percent.
        """
        if not self.is_faithful:
            with CVXPY_LOCK:
                return largest_multiplier(*self._declare_terms(self.Z, self.offset)[1:])
        loss, penalty = self.terms
        null = profile(loss, self._free_directions(), self.offset)
        if fits_exactly(loss, null.eta, null.score):
            return 0.0
        largest = penalty.dual_norm(null.score @ self.Z)
        rounding = 1e-14 * np.linalg.norm(loss.score(self.offset)) * np.linalg.norm(self.Z[:, 0])
        return largest / (penalty.l1 or 1e-3) if largest * penalty.weights.max() > rounding else 0.0

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify ``coef``, with the best unpenalised coefficients; ``hint`` is a guess at them.

        The dual point is the score residual u, once the unpenalised directions are fitted.
        """
        coefs = as_vector(coef, "coef", self.Z.shape[1])[None]
        return self.certify_path([self.lam], coefs, None if hint is None else hint[None])[0]

    def certify_path(
        self, lams: Sequence[float] | Array, coefs: Array, hints: Array | None = None
    ) -> list[Certificate]:
        """Certify one row of ``coefs`` per penalty, with one pass over Z for all of them."""
        if not self.is_faithful:
            raise NotImplementedError(
                "A closed-form dual needs a SmoothLoss and a NormPenalty that match declare()."
            )
        loss, penalty = self.terms
        used = np.flatnonzero(coefs.any(axis=0))
        few = 8 * len(used) < coefs.shape[1] * min(len(coefs), 4)
        fitted = coefs[:, used] @ columns_of(self.Z, used).T if few else coefs @ self.Z.T
        hints = np.zeros((len(coefs), self.U.shape[1])) if hints is None else hints
        fits = [profile(loss, self.U, eta) for eta in self.offset + fitted + hints @ self.U.T]
        M = self._free_directions()
        duals = fits if M is self.U else [profile(loss, M, fit.eta) for fit in fits]
        correlations = np.array([dual.score for dual in duals]) @ self.Z
        # An exact fit has an objective of pure rounding, which no bound can match in proportion.
        floor = 1e-16 * loss.value(self.offset)
        certificates = []
        for i, (lam, beta, fit, dual) in enumerate(zip(lams, coefs, fits, duals, strict=True)):
            cost = lam * penalty.value(beta)
            objective = loss.value(fit.eta) + cost
            c = correlations[i]
            excess = c - lam * penalty.ridge * penalty.weights * beta if penalty.ridge else c
            bound = self._bound(lam, dual, c, excess)
            if cost <= _NEGLIGIBLE * objective < objective - bound and (cost or not lam):
                bound = max(bound, self._unpenalised_minimum(dual.eta))
            gap = relative_gap(objective, bound, floor) if penalty.is_feasible(beta) else np.inf
            pressure = partial(penalty.pressure, excess, beta)
            certificates.append(
                Certificate(objective, bound, gap, dual.score, hints[i] + fit.gamma, pressure)
            )
        return certificates

    def _bound(self, lam: float, dual: Profile, c: Array, excess: Array) -> float:
        """Return the dual value −L*(−u) − uᵀoffset − (lam·penalty)*(c), where c = Zᵀu."""
        loss, penalty = self.terms
        if not dual.stationary:
            return 0.0
        size = penalty.dual_norm(excess)
        t = 1.0 if size <= lam * penalty.l1 else lam * penalty.l1 / size
        linear = float(dual.score @ (dual.eta - self.offset))
        if lam * penalty.ridge:
            # t·excess lies in the norm's dual ball at no cost; the ridge term pays for the rest.
            rest = penalty.ridge_conjugate(c - t * excess) / (lam * penalty.ridge)
            return max(loss.value(dual.eta) + linear - rest, 0.0)
        return max(loss.dual_value(dual.eta, dual.score, t) + t * linear, 0.0)

    def _unpenalised_minimum(self, eta: Array) -> float:
        loss, penalty = self.terms
        best = profile(loss, np.hstack([self.U, penalty.project(self.Z)]), eta)
        return loss.value(best.eta) if best.stationary else 0.0

    def _free_directions(self) -> Array:
        """Return U, with the combinations of the columns that the penalty does not see."""
        free = self.terms[1].free_directions(self.Z)
        return np.hstack([self.U, free]) if free.size else self.U

    def __repr__(self) -> str:
        terms = f"{type(self.loss).__name__} + {self.lam:g} * {type(self.penalty).__name__}"
        return f"<Regression: {terms}, {self.Z.shape[0]} x {self.Z.shape[1]}>"


def regression(
    Z: ArrayLike,
    loss: Loss,
    penalty: Penalty,
    lam: float,
    *,
    covariates: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
) -> Regression:
    """Combine a loss and a penalty: minimise loss(offset + μ + Cγ + Zβ) + lam·penalty(β).

    Parameters
    ----------
    Z : array-like of shape (n, p)
        The penalised columns, used as given.
    loss : Loss
    penalty : Penalty
    lam : float
    covariates : array-like of shape (n, q), optional
        The unpenalised columns C.
    offset : array-like of shape (n,), optional
    fit_intercept : bool, default True
        Whether to fit μ. A Cox model never has one.

    Examples
    --------
    >>> from logratio_cvx.problems import losses, penalties
    >>> regression(np.eye(3), losses.Huber([1.0, 2.0, 9.0]), penalties.L1(3), lam=0.5)
    <Regression: Huber + 0.5 * L1, 3 x 3>

    The same problem in plain cvxpy:

    >>> import cvxpy as cp
    >>> import numpy as np
    >>> from logratio_cvx import solvers
    >>> Z, y = np.random.default_rng(0).normal(size=(20, 4)), np.arange(20.0)
    >>> mu, beta = cp.Variable(), cp.Variable(4)
    >>> fit = cp.sum(cp.huber(y - mu - Z @ beta, 3)) / 2
    >>> plain = cp.Problem(cp.Minimize(fit + 2 * cp.norm1(beta)), [cp.sum(beta) == 0])
    >>> spec = regression(Z, losses.Huber(y, delta=3), penalties.L1(4), lam=2)
    >>> bool(np.isclose(solvers.solve(spec).objective, plain.solve(cp.CLARABEL)))
    True
    """
    if not isinstance(penalty, Penalty):
        raise ValueError(f"The penalty must be a Penalty, but is {penalty!r:.60}.")
    n = len(loss.y)
    Z = as_matrix(Z, "Z", n)
    if isinstance(penalty, NormPenalty) and len(penalty.weights) != Z.shape[1]:
        raise ValueError(
            f"The penalty has size {len(penalty.weights)}, but Z {Z.shape[1]} columns."
        )
    fit_intercept = bool(fit_intercept) and not loss.shift_invariant
    U = np.ones((n, int(fit_intercept)))
    if covariates is not None and np.size(covariates):
        U = np.hstack([U, as_matrix(covariates, "covariates", n)])
    level = 0.0
    movable = fit_intercept and loss.on_residuals and not overridden(loss, ["declare"])
    if movable and abs(loss.y[0]) > 1e3 * np.ptp(loss.y):
        loss, level = copy(loss), float(loss.y[0])
        loss.y = loss.y - level
    return Regression(
        Z=Z,
        loss=loss,
        penalty=penalty,
        lam=as_number(lam, "lam"),
        U=U,
        offset=np.zeros(n) if offset is None else as_vector(offset, "offset", n),
        fit_intercept=fit_intercept,
        level=level,
    )
