"""What ``held_out_accuracy`` and ``external_accuracy`` return."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.classes import confusion_table, sensitivity_table
from logratio_cvx._assessment.held_out.forecast import Forecast
from logratio_cvx._assessment.held_out.measures import Measure
from logratio_cvx._assessment.held_out.scoring import Scores
from logratio_cvx._base.arrays import Indices, as_level
from logratio_cvx._data.samples import Samples
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Report, Summary


class Plan(NamedTuple):
    """The data, the training and test rows of each fold, and the estimator that each fits."""

    samples: Samples
    study: Study
    splits: list[tuple[Indices, Indices]]
    estimators: list[Any]


@dataclass(frozen=True, eq=False, repr=False)
class HeldOutAccuracy(Report):
    """How well a method predicted samples that had no part in its fit or its tuning.

    Attributes
    ----------
    score : float
    measure : str
        What the score is: the AUC for classes, and otherwise the family's own score.
    interval : tuple of float
    baseline : float
        The same score for the covariates alone, or without covariates for a constant.
    gain_interval : tuple of float
        For ``score - baseline``.
    predicts : bool
        Whether the intervals show that the parts beat both chance and the covariates alone.
    scores : DataFrame
        By ``measure``: ``score, ci_lower, ci_upper, baseline``. For classes it also has the
        log-loss, the Brier score and the accuracy.
    predictions : DataFrame
        A row for each held-out sample, in the order of X: its ``fold``, what was observed, the
        ``prediction`` and any probabilities.
    calibration : DataFrame
        The mean ``predicted`` and ``observed`` value among samples with similar predictions.
    folds : DataFrame
        Each fold's size, score and number of parts, and its ``group`` if it is a single one.
    groups : DataFrame
        Each group's size and score, if the groups are sites. Otherwise it is empty.
    """

    scores: pd.DataFrame
    gain_interval: tuple[float, float]
    predictions: pd.DataFrame
    calibration: pd.DataFrame
    folds: pd.DataFrame
    groups: pd.DataFrame
    level: float
    design: str
    notes: list[str]
    doubts: list[str]
    _scores: Scores
    _study: Study
    _forecast: Forecast
    _baseline_forecast: Forecast
    _response: str
    #: A frozen model has none.
    _plan: Plan | None

    @property
    def _measures(self) -> tuple[Measure, ...]:
        return self._scores.measures

    @property
    def _is_by_site(self) -> bool:
        return self._plan is not None and len(self.groups) > 0

    @property
    def _samples(self) -> str:
        return "new samples" if self._plan is None else "held-out samples"

    def _lead_over(self, other: "HeldOutAccuracy") -> tuple[float, float, float]:
        """Return the lead over another model on the same folds, and its interval."""
        return self.score - other.score, *self._scores.gain_over(other._scores.ours)

    @property
    def measure(self) -> str:
        return self._measures[0].name

    @property
    def score(self) -> float:
        return float(self.scores["score"].iloc[0])

    @property
    def interval(self) -> tuple[float, float]:
        return float(self.scores["ci_lower"].iloc[0]), float(self.scores["ci_upper"].iloc[0])

    @property
    def baseline(self) -> float:
        return float(self.scores["baseline"].iloc[0])

    @property
    def beats_chance(self) -> bool:
        """Whether the whole model, with any covariates, does."""
        return self.interval[0] > self._measures[0].chance

    @property
    def predicts(self) -> bool:
        return self.beats_chance and (not self._is_adjusted or bool(self.gain_interval[0] > 0))

    @property
    def confusion(self) -> pd.DataFrame:
        """For classes, how many samples of each (a row) were predicted as each (a column)."""
        if not self._study.family.is_classifier:
            raise ValueError(f"The {self._study.family.label} family predicts no classes.")
        return confusion_table(self._study, self._forecast)

    def sensitivity(self, specificity: Any = (0.8, 0.9, 0.95)) -> pd.DataFrame:
        """For two classes, return the share of the cases that is found at each specificity."""
        if not self._study.family.is_classifier or len(self._study.classes) != 2:
            raise ValueError("A sensitivity needs an outcome with two classes.")
        wanted = np.array([as_level(x, "specificity") for x in np.ravel(specificity).tolist()])
        sites = self.groups.dropna()["group"].tolist() if self._is_by_site else []
        return sensitivity_table(self._study, self._forecast, self._scores, wanted, sites)

    @property
    def _is_adjusted(self) -> bool:
        return bool(self._study.covariates.shape[1] or self._study.offset.any())

    @property
    def _rival(self) -> str:
        """The baseline in words."""
        if self._study.covariates.shape[1]:
            return "the covariates alone"
        return "the offset alone" if self._is_adjusted else "no predictors"

    def _stated(self) -> str:
        """Return the score and its interval in words."""
        low, high = self.interval
        span = f"{low:z.2f} to {high:z.2f}" if low > -9 else f"up to {high:z.2f}"
        return f"{self.measure} {self.score:z.2f} ({100 * self.level:g}% interval {span})"

    def _verdict(self) -> str:
        if self.predicts:
            return f"the parts predict better than {self._rival if self._is_adjusted else 'chance'}"
        if self.beats_chance:
            return f"the parts are not shown to add anything to {self._rival}"
        return "nothing predicts reliably better than chance"

    def summary(self) -> Summary:
        """Return the verdict, the scores beside those of the baseline, and the folds."""
        facts = {"Held out": self.design, "Score": self._stated(), "Verdict": self._verdict()}
        if self._is_adjusted and np.isfinite(self.gain_interval).all():
            low, high = self.gain_interval
            facts["Gain"] = f"{self.score - self.baseline:.3f} ({low:.3f} to {high:.3f})"
        tables = {"Scores": self.scores.reset_index(), "Folds": self.folds}
        if "group" not in self.folds:
            tables["Groups"] = self.groups
        if self._plan is None:
            del tables["Folds"]
        notes = [
            f"{self.measure}: {self._measures[0].meaning}",
            f"The baseline is the model with {self._rival}.",
            *self.notes,
        ]
        return Summary(
            f"{'Held-out' if self._plan else 'External'} accuracy",
            facts,
            tables,
            notes,
            self.doubts,
        )
