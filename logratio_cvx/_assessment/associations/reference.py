"""Put the samples of one table on a common footing: that of the parts that seem not to change.

Shares would not do, since one part that blooms lowers all the others. So the reference starts as
every part, and becomes those whose scores lie nearest the median.
"""

import numpy as np
from scipy import sparse

from logratio_cvx._assessment.associations.scores import Outcome, Scores
from logratio_cvx._base.arrays import Array
from logratio_cvx._base.sparsity import dense, least_positive, positives
from logratio_cvx._data.blocks import seen
from logratio_cvx._data.scale import measure
from logratio_cvx._data.zeros import thinning
from logratio_cvx._fitting.study import Study

_ROUNDS, _NEWTON_STEPS = 3, 8
#: The share of the parts that make the reference.
STEADY = 0.7


def score_table(table: Study, outcome: Outcome, min_prevalence: float) -> tuple[Scores, bool]:
    """Return the scores, NaN for a rare part, and whether the table was thinned."""
    fewest = min_prevalence * len(table)
    # Thinning only lowers a prevalence, so such a table need not be made dense.
    if sparse.issparse(table.parts) and positives(table.parts, axis=0).max() < fewest:
        return Scores(*np.full((4, len(outcome.values), table.parts.shape[1]), np.nan)), False
    parts = dense(table.parts)
    parts = seen(parts) if table.impute == "limit" else parts
    counts = _as_counts(table, parts)
    reference = np.ones(parts.shape[1], dtype=bool)
    for rounds_left in reversed(range(_ROUNDS)):
        if counts is None:
            logs, prevalence = _of_amounts(parts, reference)
        else:
            logs, prevalence = _of_counts(counts, reference, is_final=rounds_left == 0)
        scores = outcome.test(logs)
        common = (prevalence >= min_prevalence) & ~np.isnan(scores.z).any(axis=0)
        if not common.any():
            break
        away = np.abs(scores.z - np.median(scores.z[:, common], axis=1, keepdims=True)).max(axis=0)
        reference = away <= np.quantile(away[common], STEADY, method="higher")
    if common.any():
        # What the reference parts still share is a fault of the footing, and no evidence.
        rest = scores.z - np.median(scores.z[:, common & reference], axis=1, keepdims=True)
        scores = scores._replace(z=np.where(np.abs(rest) < np.abs(scores.z), rest, scores.z))
    return Scores(*np.where(common, scores, np.nan)), counts is not None


def _as_counts(table: Study, parts: Array) -> Array | None:
    """Return the counts that decide the zeros, if there are such."""
    scale = measure(seen(parts))
    if table.measured.intersection(table.part_names):
        return None
    if table.reads and scale.kind != "counts":
        return parts * (table.reads[""] / seen(parts).sum(axis=1))[:, None]
    if scale.kind == "counts":
        # Whole numbers that are never small are intensities, which no sampling has thinned.
        return parts if np.nanmin(parts) == 0 and least_positive(parts, 0).min() < 50 else None
    if scale.is_relative and np.mean((parts == 0).any(axis=1)) > 0.9:
        # The least share that a sample shows is about one read.
        return parts / least_positive(parts, 1)[:, None]
    return None


def _of_counts(counts: Array, reference: np.ndarray, is_final: bool) -> tuple[Array, Array]:
    """Thin every sample to a common total of the reference.

    A part that makes most of that total seems never to change. So the total leaves out each
    sample's largest part, unless the reference ``is_final`` and that is seldom half of it.
    """
    known = seen(counts)
    totals, largest = known @ reference, known[:, reference].max(axis=1)
    if not is_final or np.mean(2 * largest > totals) > 0.5:
        totals = totals - largest
    totals = np.maximum(totals, 1)
    rates = np.minimum(1, np.quantile(totals, thinning.QUANTILE) / totals)
    logs = thinning.logs_at_rates(np.ascontiguousarray(known), rates)
    prevalence = np.mean(1 - (1 - rates[:, None]) ** known, axis=0)
    return np.where(np.isnan(counts), np.nan, logs), prevalence


def _of_amounts(parts: Array, reference: np.ndarray) -> tuple[Array, Array]:
    """Dilute every sample until its reference has a common mean log, and apply the limits again.

    A part with zeros has its least value as its limit. So a zero means the same in every sample.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(parts / np.nan_to_num(least_positive(parts, 0), posinf=1.0))
    floors = np.where((parts == 0).any(axis=0), 0.0, -np.inf)
    used = reference & (parts > 0).any(axis=0)
    own, known = logs[:, used], np.maximum(np.sum(~np.isnan(logs[:, used]), axis=1), 1)
    levels, dilution = np.nanmean(np.maximum(own, floors[used]), axis=0), np.zeros((len(parts), 1))
    for step in range(_NEWTON_STEPS):
        means = np.nansum(np.maximum(own - dilution, floors[used]) - levels, axis=1) / known
        if step == 0:
            target = np.quantile(means, thinning.QUANTILE)
        above = np.maximum(np.sum(own - dilution > floors[used], axis=1), 1)
        dilution[:, 0] += (means - target) * known / above
    logs = np.maximum(logs - dilution, floors)
    return logs, np.mean(logs > floors, axis=0)
