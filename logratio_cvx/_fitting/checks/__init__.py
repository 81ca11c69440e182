"""The checks of a study that every estimator, function and command shares.

A certificate proves the arithmetic. These look for what makes correct arithmetic mislead.
"""

from typing import Any

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._fitting.checks.adjustment import adjustment_doubts
from logratio_cvx._fitting.checks.depth import depth_doubt
from logratio_cvx._fitting.checks.subjects import subjects_doubt
from logratio_cvx._fitting.checks.values import logged_doubt
from logratio_cvx._fitting.study import Study, as_replacer


def study_doubts(study: Study, zeros: Any = "auto") -> list[Doubt]:
    """Return the doubts about a study whose zeros are treated by the rule ``zeros``."""
    found = [
        *study.doubts,
        logged_doubt(study.parts),
        as_replacer(zeros)._doubt(study.parts),
        depth_doubt(study, zeros),
        *adjustment_doubts(study),
    ]
    if study.metadata is not None and study.groups is None and study.strata is None:
        found.append(subjects_doubt(study.metadata, study.y))
    return [doubt for doubt in found if doubt is not None]
