"""The record behind the lasso factories, and its duality gap."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import repeat
from typing import Any, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from logratio_cvx._base.arrays import Array, as_number, as_vector, columns_of
from logratio_cvx._base.sparsity import dense
from logratio_cvx.problems._conditioned import (
    Conditioned,
    NoLargestPenalty,
    largest_multiplier,
    refuse_non_convex,
)
from logratio_cvx.problems._correlations import along_quadratic_path
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.problems._faces import beyond_rounding, face_minima
from logratio_cvx.problems._group_dual import group_dual
from logratio_cvx.problems._linear_dual import linear_dual, linear_pressure
from logratio_cvx.problems._profile import Profiles, fits_exactly, profile, profiles, score_rounding
from logratio_cvx.problems._watched import forget_cached
from logratio_cvx.problems.base import Certificate, Declaration, Spec, relative_gap
from logratio_cvx.problems.linear import LinearConstraints, read_linear
from logratio_cvx.problems.losses import Loss, SmoothLoss
from logratio_cvx.problems.penalties import GroupL2, NormPenalty, Penalty
from logratio_cvx.problems.penalties.transformed import TransformedL1

# A penalty below this share of the objective is lost in the rounding of the dual constraint.
_NEGLIGIBLE = 5e-9
# The cells that a dense copy of some columns of a sparse Z may come to.
_MOST_DENSE_CELLS = 8_000_000
# What a record has worked out that holds at any penalty.
_SHARED = ("linear", "column_length", "is_faithful", "structure", "_revision")

# For each penalty: the bound, the score behind it, the columns' pressure and the rows' multipliers.
_Duals = tuple[Array, Array, Iterable[Callable[[], Array]], Array]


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
    origins : ndarray, optional
        Likewise, what was taken off each covariate.
    """

    Z: Array
    loss: Loss
    penalty: Penalty
    lam: float
    U: Array
    offset: Array
    fit_intercept: bool
    level: float = 0.0
    origins: Array | None = None
    #: The declaration divides the loss by this. A conic solver's copy has the mean weight here.
    loss_unit: float = 1.0
    #: Whether to solve it as it is declared, whatever else its terms and constraints offer.
    opaque: bool = False

    def declare(self, reusable: bool = False) -> Declaration:
        parameters = self._parameters(*(("lam", "Z", "offset") if reusable else ("lam",)))
        data = self.parameter_values() | parameters
        variables, loss, penalty, constraints = self._declare_terms(data["Z"], data["offset"])
        if self.loss_unit != 1:
            loss = loss / self.loss_unit
        rules = self._rules(variables["beta"])
        problem = cp.Problem(cp.Minimize(loss + data["lam"] * penalty), [*constraints, *rules])
        refuse_non_convex(self, (loss, constraints), (penalty, []))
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
        self._follow_terms()
        is_ours = super().is_faithful and not self.opaque
        return is_ours and self.loss.is_faithful and self.penalty.is_faithful

    def _follow_terms(self) -> None:
        revision = self.loss._refresh(), self.penalty._refresh()
        if vars(self).setdefault("_revision", revision) != revision:
            forget_cached(self)
            vars(self)["_revision"] = revision

    @property
    def has_own_terms(self) -> bool:
        """Whether the certificate rests on NumPy forms that the user has written."""
        return self.is_faithful and not all(term._is_ours for term in self.terms)

    @property
    def is_conditionable(self) -> bool:
        """Whether its terms say all, so that it can be declared again on another scale."""
        return super().is_faithful

    @cached_property
    def structure(self) -> str | None:
        return self.terms[1].engine_name if self.is_faithful else None

    @cached_property
    def linear(self) -> LinearConstraints | None:
        """The user's constraints as arrays, if all are affine and the penalty is the lasso's."""
        if not self.constraints or self.structure != "l1":
            return None
        return read_linear(self.constraints, self.Z.shape[1])

    def with_opaque_constraints(self) -> Self:
        """Return a copy whose constraints only a conic solver reads, as if they were not linear."""
        return replace(self, opaque=True)

    @property
    def has_certificate(self) -> bool:
        return super().has_certificate or self.linear is not None

    @property
    def is_feasible(self) -> bool:
        return self.feasible_point() is not None

    def feasible_point(self) -> Array | None:
        """Return sparse coefficients that meet the linear constraints, or None if none do."""
        if self.linear is None:
            return np.zeros(self.Z.shape[1])
        return self.linear.feasible_point(self.terms[1].blocks)

    @property
    def cones(self) -> frozenset[str]:
        return self.loss.cones

    @property
    def terms(self) -> tuple[SmoothLoss, NormPenalty]:
        """The loss and the penalty, which must both have a NumPy form."""
        if not (isinstance(self.loss, SmoothLoss) and (penalty := self.penalty._numeric)):
            raise NotImplementedError("A closed-form dual needs a SmoothLoss and a norm.")
        return self.loss, penalty

    def snap(self, coef: Array, threshold: float) -> Array:
        penalty = self.penalty
        # An override may have dropped the zero sums that the inherited method would restore.
        if (
            not self.is_faithful
            and penalty._numeric
            and np.abs(penalty._numeric.project(coef) - coef).max() > 1e-4 * np.abs(coef).max()
        ):
            return Penalty.snap(penalty, coef, threshold)
        return penalty.snap(coef, threshold)

    def polish(self, coef: Array) -> Array:
        """For ‖Fβ‖₁, solve again with the zeros and signs of Fβ, and keep what certifies."""
        loss, penalty = self.terms
        if not isinstance(penalty, TransformedL1):
            return coef
        at = self.offset, self.certify(coef).free, coef
        for exact in face_minima(loss, penalty, self.lam, self.U, self.Z, at):
            if self.certify(exact).gap <= 1e-9:
                return exact
        return penalty.project(coef)

    def hint_from(self, certificate: Certificate) -> Array:
        return np.append(certificate.free, certificate.multipliers)

    def blank_hint(self) -> Array:
        """Return a hint of zeros, which spares :meth:`certify` its search for multipliers."""
        return np.zeros(self.U.shape[1] + (len(self.linear.C) if self.linear else 0))

    def split_free(self, free: Array) -> tuple[float, Array]:
        if not self.fit_intercept:
            return 0.0, free
        return float(free[0] + self.intercept_shift(free[1:])), free[1:]

    def intercept_shift(self, covariate_coef: Array) -> Any:
        """Return the user's intercept, less the coefficient of the first column of U."""
        return self.level - (0.0 if self.origins is None else covariate_coef @ self.origins)

    def at(self, lam: float) -> Self:
        """Return the same problem with another penalty."""
        self._follow_terms()
        other = replace(self, lam=as_number(lam, "lam"))
        vars(other).update({name: vars(self)[name] for name in _SHARED if name in vars(self)})
        return other

    def lam_max(self) -> float:
        """Return the smallest ``lam`` at which every penalised coefficient is zero.

        A pure ridge penalty has none; the value for ``l1_ratio=0.001`` stands in, as in glmnet.
        Without a closed form, the value is found from the declared problem to within a few percent.
        If it cannot be found, that is a ``ValueError``.
        """
        self._follow_terms()
        if not self.is_faithful:
            return self._declared_lam_max
        loss, penalty = self.terms
        null = profile(loss, self._unpenalised()[1], self.offset)
        if fits_exactly(loss, null.eta, null.score):
            return 0.0
        largest = penalty.dual_norm(null.score @ self.Z)
        rounding = (
            1e-14 * np.linalg.norm(loss.score(self.offset)) * np.linalg.norm(dense(self.Z[:, :1]))
        )
        return largest / (penalty.l1 or 1e-3) if largest * penalty.weights.max() > rounding else 0.0

    @cached_property
    def _declared_lam_max(self) -> float:
        if not np.isfinite(found := self._search_lam_max()):
            raise NoLargestPenalty(
                f"The penalty at which {self!r} is empty could not be found: its constraints "
                "contradict each other, or a term has no minimum. See problems.check(term), or "
                "give the penalties yourself."
            )
        return found

    def _search_lam_max(self) -> float:
        conditioned, penalty, y = Conditioned(original=self), self.penalty._numeric, self.loss.y
        # With ties in y, a loss with kinks has many dual points, and one of them is only a bound.
        if penalty and penalty.is_faithful and self.penalty.is_faithful and len(set(y)) == len(y):
            u = conditioned.null_score(np.hstack([self.U, penalty.free_directions(self.Z)]))
            if u is not None:
                # The margin keeps the first answer of a path off a face of ties.
                return 1.001 * penalty.dual_norm(u @ self.Z) / (penalty.l1 or 1e-3)
        with CVXPY_LOCK:
            return largest_multiplier(conditioned.pieces(), len(y))

    def certify(self, coef: ArrayLike, hint: Array | None = None) -> Certificate:
        """Certify ``coef``, with the best unpenalised coefficients; ``hint`` is a guess at them.

        The dual point is the score residual u, once the unpenalised directions are fitted. Under
        linear constraints their multipliers may follow in ``hint``; if not, they are searched for.
        """
        self._follow_changes()
        coefs = as_vector(coef, "coef", self.Z.shape[1])[None]
        return self.certify_path([self.lam], coefs, None if hint is None else hint[None])[0]

    def certify_path(
        self, lams: Sequence[float] | Array, coefs: Array, hints: Array | None = None
    ) -> list[Certificate]:
        """Certify one row of ``coefs`` per penalty, with one pass over Z for all of them."""
        lams = np.asarray(lams, dtype=float)
        fits, objectives, costs, feasible = self._primal(lams, coefs, hints)
        if self.linear:
            given = hints is not None and hints.shape[1] == len(self.blank_hint())
            nu = hints[:, fits.gamma.shape[1] :] if hints is not None and given else None
            duals = self._linear_duals(self.linear, lams, coefs, fits, nu)
        else:
            duals = self._duals(lams, coefs, self._on_free_columns(fits), objectives, costs)
        bounds, scores, pressures, multipliers = duals
        ends = objectives.tolist(), bounds.tolist()
        gaps = np.where(feasible, [*map(relative_gap, *ends, repeat(self._least_size()))], np.inf)
        return list(
            map(Certificate, *ends, gaps.tolist(), scores, fits.gamma, pressures, multipliers)
        )

    def certify_with_dual(self, coefs: Array, u: Array) -> list[Certificate]:
        """Certify some nearly equal answers with one bound, from a conic solver's dual point u.

        The score at an answer is as far from feasible as the answer is from the optimum, while u is
        feasible to the solver's tolerance. So the bound comes from an η whose score is like u.
        """
        (loss, penalty), lams = self.terms, np.full(len(coefs), self.lam)
        fits, objectives, costs, feasible = self._primal(lams, coefs, None)
        M, Z = self._unpenalised()[1], penalty.project(self.Z)
        pull = np.append(np.zeros(M.shape[1]), u @ Z)
        near = profile(loss, np.hstack([M, Z]), fits.eta[-1], pull, 5).eta
        at = profiles(loss, M, np.array([near, fits.eta[-1]]))
        last = [len(coefs) - 1] * 2
        bounds = self._duals(lams[last], coefs[last], at, objectives[last], costs[last])[0]
        bound = float(np.where(loss._confirms(at.eta), bounds, loss._floor).max())
        gaps = [relative_gap(objective, bound, self._least_size()) for objective in objectives]
        gaps = np.where(feasible, gaps, np.inf).tolist()
        return list(
            map(Certificate, objectives.tolist(), repeat(bound), gaps, repeat(u), fits.gamma)
        )

    def _primal(
        self, lams: Array, coefs: Array, hints: Array | None
    ) -> tuple[Profiles, Array, Array, Any]:
        """Return the best γ, the objective, the penalty's share, and whether all is as declared."""
        if not self.is_faithful:
            raise NotImplementedError(
                "A closed-form dual needs a SmoothLoss and a norm that match declare()."
            )
        loss, U = self.terms[0], self._spread(self.U)
        guesses = np.zeros((len(coefs), U.shape[1])) if hints is None else hints[:, : U.shape[1]]
        fits = profiles(loss, U, self._origin + self._fitted(coefs) + np.dot(guesses, U.T))
        values, feasible = self.whole_penalty.measure(coefs)
        allowed = self.linear.allows(coefs) if self.linear else [*map(self._obeys, coefs)]
        feasible = feasible & allowed & loss._confirms(fits.eta)
        objectives = loss.values(fits.eta) + lams * values
        return fits._replace(gamma=guesses + fits.gamma), objectives, lams * values, feasible

    def _on_free_columns(self, fits: Profiles) -> Profiles:
        """Return the fits after the columns that the penalty does not see are fitted too."""
        U, M = self._unpenalised()
        return fits if M is U else profiles(self.terms[0], M, fits.eta)

    def _least_size(self) -> float:
        """Return the objective below which a gap is not taken in proportion to it.

        An exact fit has an objective of pure rounding, and a loss with a sign may pass through 0.
        """
        loss = self.terms[0]
        return max(1e-16 * abs(loss.value(self._origin)), -loss._floor)

    def _duals(
        self, lams: Array, coefs: Array, duals: Profiles, objectives: Array, costs: Array
    ) -> _Duals:
        """Return the dual values −L*(−u) − uᵀoffset − (lam·penalty)*(c), where c = Zᵀu."""
        penalty, radii = self.whole_penalty, lams * self.whole_penalty.l1
        c, ridges = self._correlations_along(duals.score, coefs), lams * penalty.ridge
        excess = c - ridges[:, None] * penalty.weights * coefs if penalty.ridge else c
        sizes = self._dual_norms(excess, coefs, radii)
        t = np.divide(radii, sizes, out=np.ones(len(lams)), where=~(sizes <= radii))
        # t·excess lies in the norm's dual ball at no cost; a ridge term pays for the rest.
        bounds = self._loss_duals(duals, np.where(ridges > 0, 1.0, t))
        for i in np.flatnonzero(ridges):
            bounds[i] -= penalty.ridge_conjugate(c[i] - t[i] * excess[i]) / ridges[i]
        floor = self.terms[0]._floor
        bounds = np.where(duals.stationary, np.maximum(bounds, floor), floor)
        short = objectives - bounds > _NEGLIGIBLE * np.abs(objectives)
        lost = short & (costs <= _NEGLIGIBLE * np.abs(objectives))
        for i in np.flatnonzero(lost & ((costs > 0) | (lams == 0))):
            bounds[i] = max(bounds[i], self._unpenalised_minimum(duals.eta[i]))
        for i in np.flatnonzero(short & ~lost & (ridges == 0) & (t > 1 - 1e-4) & (t < 1)):
            sharper = self._sharper_bound(lams[i], coefs[i], duals.eta[i], sizes[i] - radii[i])
            bounds[i] = max(bounds[i], sharper)
        pressures = map(partial, repeat(penalty.pressure), excess, coefs)
        return bounds, duals.score, pressures, np.empty((len(lams), 0))

    def _sharper_bound(self, lam: float, coef: Array, eta: Array, excess: float) -> float:
        """Return another bound if a lasso's dual norm has this ``excess`` by rounding, if any."""
        loss, penalty = self.terms
        if self.structure != "l1" or excess > score_rounding(loss, eta) * 10 * self.column_length:
            return -np.inf
        if sparse.issparse(self.Z) and len(eta) * np.count_nonzero(coef) > _MOST_DENSE_CELLS:
            return -np.inf
        best = beyond_rounding(loss, penalty, lam, self.U, self.Z, coef, eta)
        t = lam / np.maximum(lam, penalty.dual_norms(best.score[None] @ self.Z))
        rows = Profiles(*(np.array([each]) for each in best))
        return float(self._loss_duals(rows, t)[0]) if best.stationary else -np.inf

    def _linear_duals(
        self, linear: LinearConstraints, lams: Array, coefs: Array, fits: Profiles, nu: Array | None
    ) -> _Duals:
        """Return the dual values under the user's linear constraints."""
        penalty: Any = self.whole_penalty
        c = self._correlations_along(fits.score, coefs)
        sizes = self.column_length * np.linalg.norm(fits.score, axis=1)
        complete = group_dual if isinstance(penalty, GroupL2) else linear_dual
        dual = complete(linear, penalty, lams, coefs, c, nu, sizes)
        floor = self.terms[0]._floor
        bounds = np.maximum(self._loss_duals(fits, dual.shrink) - dual.charge, floor)
        pressures = (partial(linear_pressure, linear, penalty.weights, g) for g in dual.g)
        return np.where(fits.stationary, bounds, floor), fits.score, pressures, dual.nu

    def _correlations_along(self, scores: Array, coefs: Array) -> Array:
        """Return Zᵀu for each row u."""
        if len(coefs) > 8 and self.terms[0].quadratic and not sparse.issparse(self.Z):
            return along_quadratic_path(self.Z, scores, coefs)
        return scores @ self.Z

    def _dual_norms(self, c: Array, coefs: Array, radii: Array) -> Array:
        """Bound the dual norm of each row of c, which is about its radius if the answer is good."""
        return self.terms[1]._dual_norms_near(c, coefs, radii)

    def _loss_duals(self, at: Profiles, t: Array) -> Array:
        """Return −L*(−t·u) − t·uᵀoffset, or less."""
        linear = np.einsum("ij,ij->i", at.score, at.eta - self._origin)
        return self.terms[0].dual_values(at.eta, at.score, t) + t * linear

    @cached_property
    def column_length(self) -> float:
        """The largest length in a sample of Z's columns, which sets the rounding of Zᵀu."""
        p = self.Z.shape[1]
        sample = columns_of(self.Z, np.arange(0, p, max(1, p // 16)))
        return float(np.linalg.norm(sample, axis=0).max())

    def _unpenalised_minimum(self, eta: Array) -> float:
        loss, penalty = self.terms
        columns = np.hstack([self.U, penalty.project(dense(self.Z, "So small a penalty"))])
        best = profile(loss, self._spread(columns), eta)
        is_proof = best.stationary and np.all(loss._confirms(best.eta[None]))
        return loss.value(best.eta) if is_proof else -np.inf

    def _unpenalised(self) -> tuple[Array, Array]:
        """Return the directions of U; and those with the columns that the penalty does not see."""
        U, free = self._spread(self.U), self.terms[1].free_directions(self.Z)
        return U, np.hstack([U, self._spread(free)]) if free.size else U

    def _spread(self, columns: Array) -> Array:
        """Return the directions in which these columns move η."""
        return columns

    @property
    def _origin(self) -> Array:
        """η when all coefficients are zero."""
        return self.offset

    def _fitted(self, coefs: Array) -> Array:
        """Return Zβ for each row β."""
        used = np.flatnonzero(coefs.any(axis=0))
        few = 8 * len(used) < coefs.shape[1] * min(len(coefs), 4) and not sparse.issparse(self.Z)
        return coefs[:, used] @ columns_of(self.Z, used).T if few else coefs @ self.Z.T

    @property
    def whole_penalty(self) -> NormPenalty:
        """The penalty on all coefficients that a solver returns."""
        return self.terms[1]

    def __repr__(self) -> str:
        terms = f"{type(self.loss).__name__} + {self.lam:g} * {type(self.penalty).__name__}"
        return f"<Regression: {terms}, {self.Z.shape[0]} x {self.Z.shape[1]}>"
