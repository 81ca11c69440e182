"""Whether the samples' totals follow the outcome.

A part that is rare goes unseen more often in a shallow sample, and no replacement of zeros undoes
that. So where depth follows the outcome, log-ratios predict it even if no composition differs.

The test regresses the log total on the outcome and the covariates. In that direction it needs no
fit of the family's own model, and so serves every family.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.doubts import DepthWarning, Doubt
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._base.sparsity import some_rows
from logratio_cvx._data.covariates import encode_covariates, levels_by_name
from logratio_cvx._data.scale import is_whole, measure
from logratio_cvx._data.zeros.rules import smallest_positive
from logratio_cvx._fitting.study import Study, as_replacer

LEVEL = 0.01
# Smaller ratios of depth are not worth a warning, however sure. After thinning, the ratio that is
# left comes from a few shallow samples.
_LEAST_RATIO, _LEAST_RATIO_THINNED = 1.1, 1.25
# Below this ratio, the difference must also be this many standard deviations of the log total.
_LARGE_RATIO, _LEAST_STRENGTH = 1.5, 0.25
# With fewer groups than this, a test between them has little power.
_FEW_GROUPS = 12


class DepthTest(NamedTuple):
    """How far the totals follow the outcome, given the covariates.

    ``ratio`` compares the deepest class with the shallowest, or the two halves of any other
    outcome. ``difference`` gives their median totals in words, and ``strength`` is the log ratio
    in standard deviations of the log total.
    """

    p_value: float
    ratio: float
    difference: str
    strength: float = 0.0


def depth_doubt(study: Study, zeros: Any = "auto") -> Doubt | None:
    """Return the doubt about a table of counts with zeros, if its totals follow the outcome."""
    totals, undo = _reads(study.parts)
    if totals is None:
        return None
    replacer = as_replacer(zeros)
    thinned = replacer.method == "thinned" and not undo
    if thinned:
        totals = np.minimum(totals, replacer._depth_for(totals[study.weights > 0]))
    test = depth_test(study, totals)
    if test.p_value >= LEVEL or test.ratio < (_LEAST_RATIO_THINNED if thinned else _LEAST_RATIO):
        return None
    if test.ratio < _LARGE_RATIO and test.strength < _LEAST_STRENGTH:
        return None
    if thinned:
        mend = Message(
            "Samples below the common depth are not thinned. Drop the shallowest, or lower "
            "it with ",
            Either("ZeroReplacer('thinned', depth=...)", "--depth"),
            ".",
        )
    else:
        mend = Message(
            f"{undo}Refit with ", Arg("zeros", "thinned"), ", and trust only what remains."
        )
    return Doubt(
        Message(
            f"Sequencing depth follows the outcome{' even after thinning' * thinned}: "
            f"{test.difference} (p = {max(test.p_value, 1e-300):.1g}). Rare parts are zero more "
            "often in shallow samples, so depth alone can look like a signature. ",
            mend,
        ),
        DepthWarning,
    )


def _reads(parts: Array) -> tuple[Array | None, str]:
    """Return each sample's reads if X holds counts with zeros, and how to undo any disguise."""
    floor, totals = float(parts.min()), parts.sum(axis=1)
    if floor == 0:
        scale = measure(parts)
        if scale.kind == "counts":
            return totals, ""
        # Counts over their total are whole multiples of the share of a single read.
        some = some_rows(parts, 20)
        multiples = some / smallest_positive(some.T)[:, None]
        exact = (np.abs(multiples - np.rint(multiples)) <= 1e-3 * multiples).all(axis=1)
        telling = np.count_nonzero((multiples > 1.5) & (multiples < 50), axis=1) >= 3
        if scale.is_relative and np.mean(exact & telling) >= 0.5:
            undo = "X seems to hold counts divided by these totals: go back to the counts. "
            return totals / smallest_positive(parts.T), undo
    elif floor <= 1 and not sparse.issparse(parts) and is_whole(parts[:1] - floor):
        lowest = np.count_nonzero(parts == floor)
        piled = lowest > 0.05 * parts.size and lowest > np.count_nonzero(parts == floor + 1)
        if piled and is_whole(parts - floor):
            undo = f"X seems to hold counts plus {floor:g}: subtract that. "
            return totals - floor * parts.shape[1], undo
    return None, ""


def depth_test(study: Study, totals: Array | None = None) -> DepthTest:
    """Test the ``totals``, by default those of the parts. Groups count as one sample each."""
    totals = study.parts.sum(axis=1) if totals is None else totals
    used = np.flatnonzero((study.weights > 0) & (totals > 0))
    nothing = DepthTest(1.0, 1.0, "the totals do not vary with the outcome")
    if len(used) < 4 or np.ptp(totals[used]) == 0:
        return nothing
    y, depth = study.y[used], np.log(totals[used])
    levels = levels_by_name(study.covariates)
    known = np.column_stack([encode_covariates(study.covariates, levels), study.offset])[used]
    sets, groups = (_codes(labels, used) for labels in (study.strata, study.groups))
    outcome, sides, names = _outcome(study, y)
    ways = [(sets, groups)]
    if groups is not None and sets is None and groups.max() + 1 < _FEW_GROUPS:
        ways.append((groups, None))  # A few large groups are cohorts: look within them too.
    tests = []
    for within, clusters in ways:
        adjust = _Adjustment(known, within)
        p_value = min(1.0, len(ways) * _p_value(depth, outcome, adjust, clusters))
        tests.append((p_value, adjust))
    p_value, adjust = min(tests, key=lambda test: test[0])
    if p_value == 1:
        return nothing
    if sides is None:
        rest = adjust(outcome)[:, 0]
        sides = (rest > np.median(rest)).astype(np.intp)
    present = np.unique(sides)
    if len(present) < 2:
        return nothing
    indicators = adjust((sides[:, None] == present[1:]).astype(float))
    effects = np.append(0.0, np.linalg.lstsq(indicators, adjust(depth[:, None])[:, 0])[0])
    ratio = float(np.exp(min(np.ptp(effects), 50.0)))
    high, low = (
        f"{np.median(totals[used][sides == side]):,.0f} {names[side]}"
        for side in present[[effects.argmax(), effects.argmin()]]
    )
    given = " when like is compared with like" * (adjust.rank > 1)
    words = f"the median total is {high} and {low}, and depths differ {ratio:.1f}-fold{given}"
    return DepthTest(p_value, ratio, words, np.log(ratio) / adjust(depth[:, None]).std())


def _codes(labels: Any, used: Indices) -> Indices | None:
    return None if labels is None else pd.factorize(labels[used])[0]


def _outcome(study: Study, y: Array) -> tuple[Array, Indices | None, list[str]]:
    """Return the outcome as columns, each row's class if it has one, and words for the sides."""
    if study.family.is_survival:
        events = study.family.balance(y)
        scores = _log_rank_scores(y[:, -2], np.asarray(events) > 0)
        return scores[:, None], None, ["with late or no events", "with early events"]
    y = y.reshape(len(y), -1)[:, 0]
    values, sides = np.unique(y, return_inverse=True)
    if study.classes is None and len(values) > 2:
        return y[:, None], None, ["in the lower half of y", "in the upper half of y"]
    labels = values if study.classes is None else study.classes[values.astype(int)]
    names = [f"where y is {listed([label])}" for label in labels]
    return (sides[:, None] == np.arange(1, len(values))).astype(float), sides, names


def _log_rank_scores(time: Array, event: Any) -> Array:
    """Return each event indicator less the Nelson–Aalen hazard up to its time."""
    _, at, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return event - np.cumsum(np.bincount(at, event) / at_risk)[at]


class _Adjustment:
    """Takes the mean of each set, and the known columns, out of other columns."""

    def __init__(self, known: Array, sets: Indices | None) -> None:
        self.sets = np.zeros(len(known), dtype=np.intp) if sets is None else sets
        known = known[:, np.ptp(known, axis=0) > 0]
        U, singular, _ = np.linalg.svd(self._centred(known) / known.std(axis=0), False)
        self.basis = U[:, singular > 1e-8]
        self.rank = self.basis.shape[1] + int(self.sets.max()) + 1

    def _centred(self, columns: Array) -> Array:
        sums = np.zeros((self.sets.max() + 1, columns.shape[1]))
        np.add.at(sums, self.sets, columns)
        return columns - (sums / np.bincount(self.sets)[:, None])[self.sets]

    def __call__(self, columns: Array) -> Array:
        rest = self._centred(columns)
        rest -= self.basis @ (self.basis.T @ rest)
        explained = np.linalg.norm(rest, axis=0) <= 1e-8 * np.linalg.norm(columns, axis=0)
        return np.where(explained, 0.0, rest)


def _normal_scores(values: Array) -> Array:
    """Replace values by the normal quantiles of their ranks, so that a few cannot decide."""
    tied = np.round(values / (np.abs(values).max() or 1.0), 10)
    return special.ndtri(pd.Series(tied).rank().to_numpy() / (len(values) + 1))[:, None]


def _p_value(depth: Array, outcome: Array, adjust: _Adjustment, groups: Indices | None) -> float:
    """Return the p-value of the F test, or with groups that of Hotelling's on their scores."""
    depth = adjust(_normal_scores(adjust(depth[:, None])[:, 0]))
    U, singular, _ = np.linalg.svd(adjust(outcome), full_matrices=False)
    U, free = U[:, singular > 1e-8 * singular.max(initial=0.0)], len(depth) - adjust.rank
    k = U.shape[1]
    if not k or not depth.any() or free <= k:
        return 1.0
    if groups is None:
        explained = float(np.sum((U.T @ depth) ** 2) / np.sum(depth**2))
        return float(special.betaincc(k / 2, (free - k) / 2, min(explained, 1.0)))
    scores = np.zeros((groups.max() + 1, k))
    np.add.at(scores, groups, U * depth)
    if len(scores) <= k + 1:
        return 1.0
    explained = float(np.mean(scores @ np.linalg.lstsq(scores, np.ones(len(scores)))[0]))
    return float(special.betaincc(k / 2, (len(scores) - k) / 2, np.clip(explained, 0.0, 1.0)))
