"""The one record of a fit. Assessment, the report, plots, saving and the command line read it.

A fitted estimator keeps its results in scikit-learn's attributes, some of which only some fits
have. Its ``_record`` method gathers them here, where every field exists and None means "has none".
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.kinds import Fields
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.summary import Summary
from logratio_cvx.families.base import Family
from logratio_cvx.families.gaussian import Gaussian
from logratio_cvx.problems import Spec


@dataclass(frozen=True, eq=False)
class Tuning:
    """What cross-validation tried: ``alphas``, or without them the steps of a search."""

    results: Any
    alphas: Array | None = None
    #: The model at each of the ``alphas``.
    path: Any = None
    #: The errors by penalty and number of ratios, if both were tried.
    grid: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class FitRecord:
    """What a fit gave, whatever its method."""

    #: The parts, or for a method that takes no logs the variables, and which of them are selected.
    names: Any
    support: Any
    #: A row for each linear predictor and a column for each name. A selector has none.
    coefs: Array | None
    n_samples: int
    #: The columns of X, covariates included, if they had names.
    columns: Any = None
    #: The name that y had, and what to show in place of a part's name.
    response: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    doubts: Sequence[str] = ()

    #: The family, with what it has learned. ``case`` is the class of the modelled log odds.
    family: Family = field(default_factory=Gaussian)
    classes: Any = None
    case: Any = None
    #: How parts and covariates become columns. Only a model of parts has it.
    design: Design | None = None
    has_offset: bool = False
    #: What of a part a coefficient multiplies.
    column: str = "log(part)"
    #: Of the training y, to tell it from a held-out one.
    checksum: int | None = None

    ratios: pd.DataFrame | None = None
    #: Whether the ratios were chosen as such, and are not just one way to pair a log-contrast.
    chooses_ratios: bool = False
    unpaired: pd.DataFrame | None = None
    #: Parts that share one coefficient, and the selected clades of a tree.
    tied_groups: Sequence[Sequence[str]] = ()
    clades: Sequence[str] = ()

    tuning: Tuning | None = None
    #: The settings that repeat this fit without cross-validation.
    tuned: Mapping[str, Any] = field(default_factory=dict)

    #: Gives the results by file name. Those of ``coefficients`` are indexed by name.
    tables: Callable[[], dict[str, pd.DataFrame]] = dict
    #: By file name, the function of ``plots`` that draws each figure from the model.
    figures: Mapping[str, str] = field(default_factory=dict)
    #: Given what ``fit`` was given, these return one convex problem behind the fit with words for
    #: it, and the method's own test of its fit, which may be slow.
    representative: Callable[..., tuple[Spec, str]] | None = None
    verdicts: Callable[..., Summary] | None = None

    @property
    def has_parts(self) -> bool:
        """Whether the columns are parts of a whole, and not ordinary predictors."""
        return self.design is not None

    @property
    def is_log_contrast(self) -> bool:
        return self.has_parts and self.column == FitRecord.column

    @property
    def predicts(self) -> bool:
        """Whether the method makes predictions, and does not only select."""
        return self.coefs is not None

    @property
    def candidates(self) -> Any:
        """The positions of the names that could have been selected."""
        return np.arange(len(self.names)) if self.design is None else self.design.kept

    @property
    def headings(self) -> list[str]:
        """A heading for each linear predictor."""
        return [str(label) for label in self.classes] if self.family.per_class else ["coef"]

    @property
    def sizes(self) -> Array:
        """One number for each name: its coefficient, or their norm over several predictors."""
        if self.coefs is None:
            return self.support.astype(float)
        return self.coefs[0] if len(self.coefs) == 1 else np.linalg.norm(self.coefs, axis=0)

    def was_fitted_on(self, y: Array) -> bool:
        """Go by the outcomes. A model from an early file knows only how many there were."""
        checksum = zlib.crc32(np.ascontiguousarray(y).tobytes())
        return len(y) == self.n_samples and self.checksum in (None, checksum)

    def table(self, heading: str, names: Any, values: Array) -> pd.DataFrame:
        """Return ``names`` beside their ``values``, with a column for each linear predictor."""
        table = pd.DataFrame(np.atleast_2d(values).T, columns=self.headings)
        table.insert(0, heading, names, allow_duplicates=True)
        return table


@runtime_checkable
class Recorded(Protocol):
    """An estimator of one of the methods in ``_methods.records``."""

    #: The fields of each section of ``model.json``.
    _saved: ClassVar[Mapping[str, Fields]]

    def _record(self) -> FitRecord: ...


def record_of(model: Any) -> FitRecord:
    """Return the record of a fitted model."""
    if not isinstance(model, Recorded):
        raise ValueError(f"A fitted estimator of ours is needed, not a {type(model).__name__}.")
    check_is_fitted(model)
    return model._record()


def saved_sections(model: Recorded) -> Mapping[str, Fields]:
    """Return the fields of each section of the model's file."""
    return model._saved


def basics(model: Any) -> dict[str, Any]:
    """Return the fields that every method fills alike. Files of earlier releases lack some."""
    fitted = vars(model)
    return {
        "n_samples": model.n_samples_,
        "support": model.get_support(),
        "columns": fitted.get("feature_names_in_"),
        "response": fitted.get("_response", ""),
        "labels": fitted.get("_labels", {}),
        "doubts": list(fitted.get("doubts_", ())),
    }


def show_as(model: Any, labels: Mapping[str, str] | None = None, response: str = "") -> None:
    """Give a fitted model other labels for its parts, or another name for its outcome."""
    if labels is not None:
        vars(model)["_labels"] = labels
    if response:
        vars(model)["_response"] = response


def as_tuned(model: Any) -> Any:
    """Return an unfitted copy that keeps what cross-validation chose, for quick refits."""
    return clone(model).set_params(**record_of(model).tuned)
