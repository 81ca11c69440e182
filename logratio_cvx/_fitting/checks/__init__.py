"""The checks of a study that every estimator, function and command shares.

A certificate proves the arithmetic. These look for what makes correct arithmetic mislead.
"""

from collections.abc import Iterator
from typing import Any

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._data import blocks
from logratio_cvx._data.blanks import with_stand_ins
from logratio_cvx._data.labels import table_prefix
from logratio_cvx._fitting.checks.adjustment import adjustment_doubts
from logratio_cvx._fitting.checks.blanks import blanks_doubt
from logratio_cvx._fitting.checks.depth import depth_doubt
from logratio_cvx._fitting.checks.spelling import date_doubts, spelling_doubts
from logratio_cvx._fitting.checks.subjects import subjects_doubt
from logratio_cvx._fitting.checks.values import logged_doubt
from logratio_cvx._fitting.study import Study


def study_doubts(study: Study, zeros: Any = "auto") -> list[Doubt]:
    """Return the doubts about a study whose zeros are treated by the rule ``zeros``."""
    found: list[Doubt | None] = [*study.doubts]
    rules = blocks.replacers(zeros, study.parts, study.columns_by_table())
    for name, table in study.each_table():
        parts = with_stand_ins(table.parts)
        for doubt in filter(None, (logged_doubt(parts), rules[name]._doubt(parts))):
            found.append(doubt._replace(message=table_prefix(name) + doubt.message))
    found += [depth_doubt(study, zeros), blanks_doubt(study), *adjustment_doubts(study)]
    found += map(Doubt, _label_doubts(study))
    if study.metadata is not None and study.groups is None and study.strata is None:
        found.append(subjects_doubt(study.metadata, study.y))
    return [doubt for doubt in found if doubt is not None]


def _label_doubts(study: Study) -> Iterator[str]:
    named = {
        "The response": study.classes,
        "The grouping": study.groups,
        "The strata": study.strata,
    }
    for what, values in named.items():
        yield from spelling_doubts(what, values) if values is not None else ()
    for name, column in study.covariates.items():
        if column.dtype.kind == "O":
            yield from spelling_doubts(f"Covariate {name!r}", column)
            yield from date_doubts(str(name), column)
