"""Score the forecasts of samples that the model has not seen: in folds, or in a new cohort."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.forecast import Forecast
from logratio_cvx._assessment.held_out.intervals import Jackknife
from logratio_cvx._assessment.held_out.measures import Measure, measures_for
from logratio_cvx._base.arrays import Array, Indices, as_number
from logratio_cvx._base.messages import counted
from logratio_cvx._fitting.study import Study

_FEW_UNITS = 20


class Scores(NamedTuple):
    """A table of all ``measures``, and the first one's replicates for the model and its rival."""

    measures: tuple[Measure, ...]
    table: pd.DataFrame
    jackknife: Jackknife
    ours: Array
    baseline: Array

    def gain_over(self, replicates: Array) -> tuple[float, float]:
        """Return the interval for the lead over another forecast of the same samples."""
        low, high = self.jackknife.difference(self.ours - replicates)
        return float(low), float(high)


def check_level(level: Any) -> None:
    """Refuse a coverage that no interval can have."""
    if as_number(level, "level", positive=True, most=1.0) == 1:
        raise ValueError("level must be below 1, such as 0.95.")


def score(
    study: Study, full: Forecast, baseline: Forecast, jackknife: Jackknife, sites: Any = ()
) -> Scores:
    """Score all rows together, or with ``sites`` take the mean over those groups."""
    measures = measures_for(study, full)

    def replicates(measure: Measure, said: Forecast) -> Array:
        weighted = measure.prepare(study, said)
        if not len(sites):
            return jackknife.replicates(weighted)
        each = np.array([weighted(study.weights * (study.groups == site)) for site in sites])
        return np.append(each.mean(), (each.sum() - each) / max(len(each) - 1, 1))

    pairs = [(replicates(x, full), replicates(x, baseline)) for x in measures]
    rows = {
        measure.name: (ours[0], *jackknife.interval(measure, ours), theirs[0])
        for measure, (ours, theirs) in zip(measures, pairs, strict=True)
    }
    columns = ["score", "ci_lower", "ci_upper", "baseline"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("measure")
    if np.isnan(table["score"].iloc[0]):
        raise ValueError(
            f"The held-out rows have no {measures[0].name}: their outcome does not vary enough."
        )
    return Scores(measures, table, jackknife, *pairs[0])


def by_group(study: Study, said: Forecast) -> pd.DataFrame:
    """Return the leading measure within each group; NaN where its outcome does not vary."""
    measure, sizes = (
        measures_for(study, said)[0],
        pd.Series(study.groups).value_counts().sort_index(),
    )
    weighted = measure.prepare(study, said)
    scores = [weighted(study.weights * (study.groups == group)) for group in sizes.index]
    return pd.DataFrame({"group": sizes.index, "n_samples": sizes.to_numpy(), measure.name: scores})


def units_of(study: Study) -> Indices:
    """Number the sets of rows that are independent of each other."""
    labels = study.groups
    if labels is None and study.strata is not None and not study.family.is_survival:
        labels = study.strata
    return np.arange(len(study)) if labels is None else pd.factorize(labels)[0]


def prediction_table(study: Study, fold: Indices, said: Forecast) -> pd.DataFrame:
    columns: dict[str, Any] = {"fold": fold + 1}
    if study.groups is not None:
        columns["group"] = study.groups
    if study.y.ndim == 1:
        columns["observed"] = study.labels
    else:
        names = ("start", "time", "event")[-study.y.shape[1] :]
        columns |= dict(zip(names, study.y.T, strict=False))
    # Without an intercept, only the centred predictions can be compared between folds.
    columns["prediction"] = said.prediction if study.family.per_row else said.risk
    first = int(len(said.probabilities) == 2)
    for k in range(first, len(said.probabilities)):
        columns[f"probability_{study.classes[k]}"] = said.probabilities[k]
    return pd.DataFrame(columns, study.covariates.index)


def doubts_about(study: Study, scores: pd.DataFrame, by_study: bool) -> list[str]:
    """Return the doubts about too few units, and about probabilities that are too sure."""
    doubts, units = [], units_of(study)
    if (count := int(units.max()) + 1) < _FEW_UNITS and not by_study:
        noun = "sample" if count == len(study) else "group"
        doubts.append(
            f"The held-out accuracy rests on only {counted(count, noun)}, so its interval is rough "
            "and a modest effect cannot be told from chance."
        )
    if "log-loss" in scores.index:
        ours, theirs = scores.loc["log-loss", ["score", "baseline"]]
        if ours > 1.1 * theirs:
            doubts.append(
                f"The predicted probabilities are overconfident: their held-out log-loss, "
                f"{ours:.2f}, is worse than the {theirs:.2f} of a model without the parts. Do not "
                "quote them as risks."
            )
    return doubts
