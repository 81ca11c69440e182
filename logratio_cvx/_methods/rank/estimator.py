"""The elastic net on normal scores of shares, as an estimator."""

from dataclasses import replace
from typing import Any

import numpy as np

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.kinds import Field
from logratio_cvx._base.mends import Arg, Either, Message, pieces_of
from logratio_cvx._base.messages import one_of
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.checks import study_doubts
from logratio_cvx._fitting.path import PENALIZED
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.study import Study, learn_design
from logratio_cvx._fitting.summary import Summary
from logratio_cvx._fitting.training import Training
from logratio_cvx._methods.rank.design import SAVED, RankDesign
from logratio_cvx.families.base import Family
from logratio_cvx.problems import Regression, zero_sum_lasso
from logratio_cvx.solvers import Fit

_FOR_PREDICTION = (
    "This model is for prediction. It is not a log-contrast: a share depends on which parts make "
    "the total, so a coefficient says nothing of a ratio, and a new table needs the same parts."
)
# A part must be present in this many samples to have ranks.
_LEAST_PRESENT = 3
_MENDS = {
    Arg("zeros", "thinned"): Arg("thinned", True),
    Either("ZeroReplacer('thinned', depth=...)", "--depth"): "a table that was thinned beforehand",
}


class RankElasticNet(PenalizedModel):
    """An elastic net on each part's rank among the samples. **For prediction: no log-contrast.**

    Each part's share becomes its normal score among the training samples, and zeros are ties. The
    fit minimises loss/n + alpha·Σ (0.1·|βⱼ| + 0.9·βⱼ²/2s), with no zero sum; s is the standard
    deviation of a y that has units, and otherwise 1. It uses many parts, and usually predicts
    better than the lasso. But a share depends on which parts make the total.

    Parameters
    ----------
    alpha : float, optional
        The penalty. By default it is chosen by cross-validation.
    family : str or family, default "gaussian"
        Any with one linear predictor, so not ``"multinomial"``.
    covariates
        As for :class:`LogRatioLasso`.
    thinned : bool, default False
        For counts whose depth follows the outcome, which fools ranks badly. A score becomes its
        mean over all ways to thin the sample to a low depth. Nothing is drawn at random.
    impute, min_prevalence, alphas, alpha_min_ratio, cv, rule, scoring
        As for :class:`LogRatioLasso`, but with 12 penalties down to a hundredth, and 5 folds.
    solver, tol, n_jobs, random_state, verbose
        Likewise.

    Attributes
    ----------
    coef_, intercept_, covariate_coef_, alpha_, gap_, cv_results_, path_
        As for :class:`LogRatioLasso`. A coefficient multiplies the part's normal score.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(100, 6))
    >>> model = RankElasticNet(family="binomial").fit(X, X[:, 0] > X[:, 3])
    >>> int(model.coef_.argmax()), int(model.coef_.argmin())
    (0, 3)
    """

    _takes_blocks = True
    _saved = saved.sections(
        saved.LOG_CONTRAST | {"design": Field("_design", SAVED)}, saved.PENALIZED_GAP, PENALIZED
    )
    l1_ratio, huber_delta = 0.1, None

    def __init__(
        self,
        alpha: float | None = None,
        family: Any = "gaussian",
        covariates: Any = None,
        thinned: bool = False,
        *,
        impute: str | None = None,
        min_prevalence: float = 0.0,
        alphas: Any = 12,
        alpha_min_ratio: float | None = 0.01,
        cv: Any = 5,
        rule: str = "min",
        scoring: Any = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.alpha, self.family, self.covariates, self.thinned = alpha, family, covariates, thinned
        self.impute, self.min_prevalence = impute, min_prevalence
        self.alphas, self.alpha_min_ratio = alphas, alpha_min_ratio
        self.cv, self.rule, self.scoring, self.solver, self.tol = cv, rule, scoring, solver, tol
        self.n_jobs, self.random_state, self.verbose = n_jobs, random_state, verbose

    @staticmethod
    def _suits(family: Family) -> bool:
        return not family.per_class

    @property
    def zeros(self) -> str:
        """The rule for zeros that the checks of the study take this model to have."""
        return "thinned" if self.thinned else "auto"

    def _check_settings(self) -> None:
        super()._check_settings()
        one_of(self.thinned, "thinned", (False, True))

    def _doubts_about(self, study: Study) -> list[Doubt]:
        def mended(text: str) -> str:
            return Message(*(_mend(piece) for piece in pieces_of(text)))

        return [x._replace(message=mended(x.message)) for x in study_doubts(study, self.zeros)]

    def _learn(self, study: Study) -> Design:
        rows = np.count_nonzero(study.weights)
        least = max(self.min_prevalence, _LEAST_PRESENT / rows if rows >= 10 else 0.0)
        return RankDesign.learn(learn_design(study, "multiplicative", least), study, self.thinned)

    def _problem(self, study: Study, design: Design) -> Regression:
        arguments, spread = self._shared_arguments(study, design), 1.0
        if study.loss().on_residuals:
            spread = float(np.sqrt(np.cov(study.y, aweights=study.weights, ddof=0))) or 1.0
        size = self.l1_ratio + (1 - self.l1_ratio) / spread
        arguments["l1_ratio"], weights = self.l1_ratio / size, np.full(len(design.kept), size)
        return zero_sum_lasso(**arguments, zero_sum=False, penalty_weights=weights)

    def _describe(self, fit: Fit, training: Training) -> None:
        assert isinstance(training.design, RankDesign)
        self._design = training.design.only_for(self.get_support())

    def _record(self) -> FitRecord:
        return replace(super()._record(), column="the part's normal score")

    @labelled
    def summary(self) -> Summary:
        """Return the coefficients, the certificate and what was assumed."""
        record = record_of(self)
        tables = {
            "Coefficients of the scores": describing.contrast_table(self, record),
            "Covariates": describing.covariate_table(self, record),
        }
        notes = [_FOR_PREDICTION, *self._notes(record)]
        return Summary("Rank elastic net", self._facts(record), tables, notes, list(self.doubts_))


def _mend(piece: Any) -> Any:
    """Put this model's own setting in place of advice on the rule for zeros."""
    return next((ours for theirs, ours in _MENDS.items() if piece == theirs), piece)
