"""Refuse a loaded model whose pieces do not fit together, before it can predict wrongly."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from logratio_cvx._base.kinds import Damaged
from logratio_cvx._data.columns import fitted_names
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.base import LogContrastModel
from logratio_cvx._fitting.models import design_of, family_of


def check_consistent(model: Any) -> None:
    """Raise ``Damaged`` for the first rule that the model breaks."""
    for holds, key, complaint in _rules(model):
        if not holds:
            raise Damaged(complaint, key)
    # The summary reads every result, so it finds a missing column or a setting of the wrong type.
    repr(model.summary())


def _rules(model: Any) -> Iterator[tuple[Any, str, str]]:
    width, columns = model.n_features_in_, fitted_names(model)
    if columns is not None:
        yield len(columns) == len(set(columns)) == width, "data.columns", _each("column")
    if isinstance(model, LogContrastModel):
        yield from _log_contrast_rules(model, columns)
    elif hasattr(model, "coef_"):
        yield len(model.coef_) == width, "model.coef", _each("column")
    else:
        yield len(model.statistics_) == width, "model.statistics", _each("column")


def _log_contrast_rules(model: Any, columns: Any) -> Iterator[tuple[Any, str, str]]:
    design, parts = design_of(model), list(model.part_names_)
    kept, size = design.kept, len(parts)
    yield size + len(design.levels) == model.n_features_in_, "model.parts", _each("part")
    columns = [f"x{j}" for j in range(model.n_features_in_)] if columns is None else columns
    others = [name for name in columns if name not in design.levels]
    yield others == parts, "model.parts", "should be the columns that are not covariates"
    family, classes = family_of(model), getattr(model, "classes_", None)
    has_classes = (classes is not None) == family.is_classifier
    has_classes = has_classes or family.is_matched or family.name == "custom"
    yield has_classes, "model.classes", "should be given for a family of classes, and no other"
    count = 2 if classes is None else len(classes)
    yield count == 2 or family.many_classes, "model.classes", "should hold two different labels"
    rows = (count,) * family.per_class
    yield model.coef_.shape == (*rows, size) and size == design.n_parts, "model.coef", _each("part")
    yield np.shape(model.intercept_) == rows, "model.intercept", _each("linear predictor")
    for name in family.learns:
        yield hasattr(model, name), f"model.{name.rstrip('_')}", "is missing"
    if "thresholds_" in family.learns:
        rising = len(model.thresholds_) == count - 1 and (np.diff(model.thresholds_) > 0).all()
        yield rising, "model.thresholds", "should rise, with one between every two classes"
    ascending = len(kept) > 1 and (np.diff([-1, *kept, size]) > 0).all()
    yield ascending, "model.design.used_parts", "should be ascending positions of parts"
    yield not np.delete(model.coef_, kept, -1).any(), "model.coef", "should be 0 for unused parts"
    yield from _block_rules(design)
    names = design.covariate_names
    yield list(model.covariate_names_) == names, "model.covariate_columns", "contradict the levels"
    fits = model.covariate_coef_.shape == (*rows, len(names))
    yield fits, "model.covariate_coef", _each("column")


def _block_rules(design: Design) -> Iterator[tuple[Any, str, str]]:
    blocks, key = design.blocks, "model.design.blocks"
    shared = sorted(j for block in blocks for j in block.kept) == design.kept.tolist()
    yield shared, key, "should share out the used parts"
    yield len({block.blanks is None for block in blocks}) == 1, key, "should all fill blanks alike"
    for block in blocks:
        size, places = len(block.kept), np.diff([-1, *block.columns, design.n_parts])
        is_within = np.isin(block.kept, block.columns).all() and (np.diff(block.kept) > 0).all()
        yield (places > 0).all() and is_within, key, "should hold ascending positions of parts"
        for name in ("limits", "totals"):
            values = getattr(block.zeros, f"{name}_", block.kept)
            yield len(values) == size, f"model.design.zeros.{name}", _each("used part")
        if (blanks := block.blanks) is not None:
            yield len(blanks.levels) == size, f"{key}.blanks.levels", _each("used part")
            fits = blanks.axes.shape == (blanks.donors.shape[1], size) and blanks.donors.size
            yield fits or blanks.rule != "neighbours", f"{key}.blanks.axes", _each("used part")


def _each(noun: str) -> str:
    return f"should have one entry for each {noun}"
