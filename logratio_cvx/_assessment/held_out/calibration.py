"""Predicted against observed, among held-out samples with similar predictions."""

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.forecast import Forecast
from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._fitting.study import Study
from logratio_cvx.families._explained import best_constant


def _bins(predicted: Array) -> Indices:
    """Number up to 10 bins of about 20 samples or more. Ties stay together."""
    count = int(np.clip(len(predicted) // 20, 3, 10))
    cuts = np.quantile(predicted, np.linspace(0, 1, count + 1)[1:-1])
    return np.unique(np.searchsorted(cuts, predicted), return_inverse=True)[1]


def _binned(predicted: Array, observed: Array, weights: Array) -> pd.DataFrame:
    bins = _bins(predicted)
    total = np.bincount(bins, weights)
    return pd.DataFrame(
        {
            "n_samples": np.bincount(bins),
            "predicted": np.bincount(bins, weights * predicted) / total,
            "observed": np.bincount(bins, weights * observed) / total,
        }
    )


def calibration_table(study: Study, said: Forecast) -> pd.DataFrame:
    """Return the table, which is empty if the model predicts only an order of risk."""
    if study.family.is_classifier:
        first = int(len(study.classes) == 2)
        tables = [
            _binned(said.probabilities[k], study.y == k, study.weights).assign(outcome=name)
            for k, name in enumerate(study.classes)
        ]
        return pd.concat(tables[first:], ignore_index=True)
    if study.family.per_row and study.balance is None:
        table = _binned(said.prediction, study.y, study.weights)
        if study.family.is_judged_by_loss and not study.family.is_positive:
            # What should match a quantile's prediction is that quantile, and not the mean.
            bins = _bins(said.prediction)
            rows = (study.take(np.flatnonzero(bins == k)) for k in range(len(table)))
            table["observed"] = [best_constant(some.loss()) for some in rows]
        return table
    return pd.DataFrame(columns=["n_samples", "predicted", "observed"])
