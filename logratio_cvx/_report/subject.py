"""What a report is about, and what its sections have found so far."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import clone

from logratio_cvx._assessment.held_out.accuracy import held_out_accuracy
from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.doubts import Doubt
from logratio_cvx._data import blocks
from logratio_cvx._data.samples import Samples
from logratio_cvx._fitting.checks.depth import depth_doubt, reads_of
from logratio_cvx._fitting.models import design_of, study_of
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Summary

MOST_CELLS = 4_000_000


class Absent(ValueError):
    """A section does not apply. The message is the reason, as the page gives it."""


@dataclass(frozen=True, eq=False)
class Subject:
    """A ``model`` that ``fit(X, y, **keywords)`` has fitted, and how to report on it.

    ``doubts`` are any beyond the model's own. ``reword`` puts advice into the terms of the
    ``command``, if there was one.
    """

    model: Any
    X: Samples
    y: Any
    keywords: dict[str, Any]
    doubts: Sequence[str] = ()
    command: str = ""
    reword: Callable[[str], str] = str
    quick: bool = False
    cv: Any = 5
    fdr: float = 0.1
    n_jobs: int | None = None
    random_state: Any = 0

    @cached_property
    def summary(self) -> Summary:
        return self.model.summary()

    @cached_property
    def record(self) -> FitRecord:
        return record_of(self.model)

    @property
    def frame(self) -> pd.DataFrame:
        return self.X.frame

    @property
    def response(self) -> str:
        return self.record.response

    @property
    def labels(self) -> Mapping[str, str]:
        return self.record.labels

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.model.get_params(deep=False)

    @property
    def has_parts(self) -> bool:
        """Whether the columns are parts of a whole, and not ordinary predictors."""
        return self.record.has_parts

    @property
    def predicts(self) -> bool:
        """Whether the method makes predictions, and does not only select."""
        return self.record.predicts

    @property
    def is_large(self) -> bool:
        """Whether the table is so large that the report's other models must be cut short."""
        return self.frame.size > MOST_CELLS

    @property
    def noun(self) -> str:
        return "part" if self.has_parts else "variable"

    @property
    def outcome(self) -> str:
        return self.response or "the outcome"

    @cached_property
    def study(self) -> Study:
        """The checked data. Only a model of parts has them."""
        if not self.has_parts:
            raise Absent("This method takes ordinary predictors, not parts of a whole.")
        return study_of(self.model, self.X, self.y, **self.keywords)

    @cached_property
    def depth_doubt(self) -> Doubt | None:
        return depth_doubt(self.study, self.model.zeros) if self.has_parts else None

    @cached_property
    def needs_thinning(self) -> bool:
        """Whether depth follows the outcome, and the report can itself take the cure."""
        if self.depth_doubt is None or "thinned" in design_of(self.model).rules:
            return False
        # Shares, and counts to which something was added, cannot be thinned.
        return not any(reads_of(table)[1] for _, table in self.study.each_table())

    @property
    def safe_zeros(self) -> Any:
        """The rule for zeros in the report's own analyses."""
        if not (self.needs_thinning and self.study.is_combined):
            return "thinned" if self.needs_thinning else self.model.zeros
        own = blocks.replacers(self.model.zeros, self.study.parts, self.study.tables)
        thinned = [
            name for name, table in self.study.each_table() if reads_of(table)[0] is not None
        ]
        return own | dict.fromkeys(thinned, "thinned")

    @property
    def at_common_depth(self) -> dict[str, Any]:
        """The settings with which the model itself is safe from depth."""
        if not self.needs_thinning:
            return {}
        return {"thinned": True} if "thinned" in self.settings else {"zeros": self.safe_zeros}

    @cached_property
    def tables(self) -> Samples:
        """X, with the table of each part even if only ``part_groups`` has told them."""
        names = self.study.part_names
        found = {names[j]: name for name, columns in self.study.tables.items() for j in columns}
        return replace(self.X, blocks=found)

    def must_refit(self) -> None:
        """Leave out the calling section if the report is to be quick."""
        if self.quick:
            option = "--report quick" if self.command else "quick=True"
            raise Absent(f"Skipped by {option}, since it refits the model.")

    def silent(self, estimator: Any) -> Any:
        """Return a copy for refits, without a progress bar or workers of its own."""
        return clone(estimator).set_params(verbose=False, n_jobs=None)

    def held_out(self, estimator: Any, X: Samples | None = None) -> HeldOutAccuracy:
        """Return the accuracy of an estimator. Every one is judged on the same folds."""
        how = {"cv": self.cv, "n_jobs": self.n_jobs, "random_state": self.random_state}
        return held_out_accuracy(estimator, X or self.X, self.y, **how, **self.keywords)


@dataclass
class Findings:
    """The results from which the opening answer and the methods paragraph are written."""

    accuracy: HeldOutAccuracy | None = None
    thinned: HeldOutAccuracy | None = None
    rank_accuracy: HeldOutAccuracy | None = None
    associations: pd.DataFrame | None = None
    q_values: pd.DataFrame | None = None
    table_gains: pd.DataFrame | None = None
    compared_blanks: bool = False
    ratios: pd.DataFrame | None = None
    ratio_accuracy: HeldOutAccuracy | None = None
    has_verdicts: bool = False
    n_subsamples: int = 0
    doubts: list[str] = field(default_factory=list)
    #: Those figures of the page that a paper may need as files.
    figures: dict[str, Figure] = field(default_factory=dict)

    def keeper(self, name: str) -> Callable[[Figure], None]:
        """Return what keeps a figure under this name."""
        return lambda figure: self.figures.update({name: figure})

    @property
    def predicts_nothing(self) -> bool:
        return any(x is not None and not x.predicts for x in (self.accuracy, self.thinned))

    @property
    def safe_accuracy(self) -> HeldOutAccuracy | None:
        """The accuracy that sequencing depth has not flattered, if it was needed and measured."""
        return self.thinned or self.accuracy
