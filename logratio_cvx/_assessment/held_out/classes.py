"""What a diagnostic test is asked for: its sensitivity at a fixed specificity, and its mistakes."""

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.forecast import Forecast
from logratio_cvx._assessment.held_out.scoring import Scores, units_of
from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.study import Study

_DRAWS = 1000


def confusion_table(study: Study, said: Forecast) -> pd.DataFrame:
    """Count the samples of each observed class, in rows, by their predicted class."""
    names, size = [str(label) for label in study.classes], len(study.classes)
    cells = study.y.astype(int) * size + pd.Index(study.classes).get_indexer(said.prediction)
    counts = np.bincount(cells, minlength=size**2).reshape(size, size)
    return pd.DataFrame(counts, pd.Index(names, name="observed"), pd.Index(names, name="predicted"))


def sensitivity_table(
    study: Study, said: Forecast, scores: Scores, specificities: Array, sites: list[object]
) -> pd.DataFrame:
    """Return each sensitivity, as a mean over any ``sites``, with a bootstrap interval.

    Every draw finds its own cut-off, since that is uncertain too.
    """
    units = np.arange(len(study)) if sites else units_of(study)
    count = int(units.max()) + 1
    draws = np.random.default_rng(0).exponential(size=(1 + _DRAWS, count))
    draws[0] = 1.0
    weights, each = draws[:, units] * study.weights, []
    for rows in [study.groups == site for site in sites] or [slice(None)]:
        each.append(_sensitivities(said.risk[rows], study.y[rows], weights[:, rows], specificities))
    found, tail = np.mean(each, axis=0), (1 - scores.jackknife.level) / 2
    low, high = np.quantile(found[:, 1:], [tail, 1 - tail], axis=1)
    # A bootstrap has no width at 0 or 1, where Clopper and Pearson's ends are known.
    most = tail ** (1 / max(len(set(units[study.y == 1])), 1))
    table = pd.DataFrame({"specificity": specificities, "sensitivity": found[:, 0]})
    low, high = np.minimum(low, found[:, 0]), np.maximum(high, found[:, 0])
    return table.assign(ci_lower=np.minimum(low, most), ci_upper=np.maximum(high, 1 - most))


def _sensitivities(risk: Array, y: Array, weights: Array, specificities: Array) -> Array:
    """For each row of weights, lower the cut-off, ties together, while the specificity holds."""
    order = np.argsort(-risk, kind="stable")
    ends = np.append(np.diff(risk[order]) != 0, True)
    true, false = (np.cumsum((weights * (y == k))[:, order], axis=1)[:, ends] for k in (1, 0))
    allowed = false <= (1 - specificities + 1e-12)[:, None, None] * false[:, -1:]
    return np.max(true * allowed, axis=2) / true[:, -1]
