"""Whether the samples' totals follow the outcome.

A part that is rare goes unseen more often in a shallow sample, and no replacement of zeros undoes
that. So where depth follows the outcome, log-ratios predict it even if no composition differs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.doubts import DepthWarning, Doubt
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.sparsity import some_rows
from logratio_cvx._data import blocks
from logratio_cvx._data.blanks import with_stand_ins
from logratio_cvx._data.labels import table_prefix
from logratio_cvx._data.scale import is_whole, measure
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx._data.zeros.rules import smallest_positive
from logratio_cvx._fitting.checks.association import LEVEL, Association
from logratio_cvx._fitting.study import Study

# Smaller ratios of depth are not worth a warning, however sure. After thinning, the ratio that is
# left comes from a few shallow samples.
_LEAST_RATIO, _LEAST_RATIO_THINNED = 1.1, 1.25
# Below this ratio, the difference must also be this many standard deviations of the log total.
_LARGE_RATIO, _LEAST_STRENGTH = 1.5, 0.25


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
    """Return the doubt about each table of counts with zeros whose totals follow the outcome."""
    rules = blocks.replacers(zeros, study.parts, study.columns_by_table())
    found = [(name, _of_table(table, rules[name])) for name, table in study.each_table()]
    said = [table_prefix(name) + message for name, message in found if message]
    return Doubt(Message(said[0], *(" " + x for x in said[1:])), DepthWarning) if said else None


def reads_of(table: Study) -> tuple[Array | None, str]:
    """Return each sample's reads if they decide its zeros, and how to undo any disguise."""
    parts = with_stand_ins(table.parts)
    if table.reads and parts.min() == 0 and not is_whole(parts):
        return table.reads[""], "Multiply the shares by their reads, or go back to the counts. "
    # Whole parts per million are no reads.
    return (None, "") if table.measured.intersection(table.part_names) else _reads(parts)


def _of_table(study: Study, replacer: ZeroReplacer) -> str | None:
    totals, undo = reads_of(study)
    if totals is None:
        return None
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
    return Message(
        f"Sequencing depth follows the outcome{' even after thinning' * thinned}: "
        f"{test.difference} (p = {max(test.p_value, 1e-300):.1g}). Rare parts are zero more "
        "often in shallow samples, so depth alone can look like a signature. ",
        mend,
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
    depth, association = np.log(totals[used]), Association(study, used)
    outcome, sides, names = association.outcome, association.sides, association.names
    p_value, adjust = association.test(depth)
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
