"""The keys of ``model.json`` that methods share: the attribute that each holds, and its kind.

Files are kept for ever, so a key never changes its meaning. When an attribute is renamed, change
it here and keep the key. A new key is ``optional``, since earlier files lack it.
"""

from typing import Any

import numpy as np

from logratio_cvx._base import kinds, settings
from logratio_cvx._base.kinds import (
    CLASSES,
    FINITE,
    FINITES,
    FLAG,
    MATRIX,
    NAMES,
    NUMBER,
    NUMBERS,
    TABLE,
    TEXT,
    TEXTS,
    WHOLE,
    WHOLES,
    Damaged,
    Field,
    Fields,
    Kind,
    nullable,
    plain,
    record,
    same,
)
from logratio_cvx._base.names import IMPUTATIONS, ZERO_RULES
from logratio_cvx._data.blanks import Imputer
from logratio_cvx._data.blocks import Block
from logratio_cvx._data.design import Design
from logratio_cvx._data.scale import KINDS, Scale
from logratio_cvx._data.zeros.replacer import ZeroReplacer
from logratio_cvx._fitting.cross_validation import CrossValidation

_SCALE = record(
    Scale, **plain(kind=kinds.choice(*KINDS), least=FINITE, typical=FINITE, most=FINITE)
)
_ZERO_STATE = {
    "rule": Field("method_", kinds.choice(*ZERO_RULES[1:])),
    **same(FINITE, "zero_share"),
    **same(FLAG, "keeps_total"),
    **same(NUMBERS, "limits"),
    **same(WHOLE, "n_stated_limits"),
    **same(FINITES, "totals", optional=True),
    **same(WHOLES, "fingerprints", optional=True),
    **same(FINITE, "depth", optional=True),
    **same(_SCALE, "scale", optional=True),
}


def _write_zeros(replacer: ZeroReplacer) -> dict[str, Any]:
    return {"settings": settings.write(replacer)} | kinds.write_fields(replacer, _ZERO_STATE)


def _read_zeros(entries: Any) -> ZeroReplacer:
    state = kinds.read_fields(entries, _ZERO_STATE)
    replacer = settings.read(ZeroReplacer, entries)
    vars(replacer).update(state)
    for name in ("pseudocount", "fraction"):
        if kinds.member(vars(replacer), name, FINITE.read) <= 0:
            raise Damaged("should be above 0", "settings", name)
    if not (replacer.limits_ > 0).all():
        raise Damaged("should all be above 0", "limits")
    if replacer.method_ == "gbm" and not {"totals", "fingerprints"} <= set(entries):
        raise Damaged("lacks the totals or the fingerprints of the GBM rule")
    if replacer.method_ == "thinned" and not state.get("depth_", 0) > 0:
        raise Damaged("should be above 0", "depth")
    if "scale_" in state and not 0 <= state["scale_"].least <= state["scale_"].typical:
        raise Damaged("should hold totals that ascend from 0", "scale")
    return replacer


def _write_levels(levels: dict[str, list[str] | None]) -> list[dict[str, Any]]:
    return [{"name": name, "levels": found} for name, found in levels.items()]


def _read_levels(entries: Any) -> dict[str, list[str] | None]:
    return {
        kinds.member(x, "name", TEXT.read): kinds.member(x, "levels", nullable(TEXTS).read)
        for x in kinds.expect(entries, "a list", list)
    }


_ZEROS = Kind(_write_zeros, _read_zeros)
_BLANKS = record(
    Imputer,
    **plain(rule=kinds.choice(*IMPUTATIONS), share=FINITE, levels=FINITES),
    **plain(axes=MATRIX, donors=MATRIX),
)
_BLOCK = record(
    Block,
    **plain(name=TEXT, zeros=_ZEROS),
    parts=Field("columns", WHOLES),
    used_parts=Field("kept", WHOLES),
    blanks=Field("blanks", nullable(_BLANKS)),
)
_DESIGN_FIELDS = {
    "n_parts": Field("n_parts", WHOLE),
    "used_parts": Field("kept", WHOLES),
    "covariates": Field("levels", Kind(_write_levels, _read_levels)),
    "notes": Field("remarks", TEXTS, optional=True),
}


def _write_design(design: Design) -> dict[str, Any]:
    """One table without blanks has only its ``zeros``, which every version of the format reads."""
    entries, first = kinds.write_fields(design, _DESIGN_FIELDS), design.blocks[0]
    if first.name or first.blanks:
        return entries | {"blocks": [_BLOCK.write(block) for block in design.blocks]}
    return entries | {"zeros": _ZEROS.write(first.zeros)}


def _read_design(entries: Any) -> Design:
    found = kinds.read_fields(entries, _DESIGN_FIELDS)
    if "blocks" in entries:
        return Design(blocks=kinds.member(entries, "blocks", kinds.list_of(_BLOCK).read), **found)
    if not 0 <= found["n_parts"] <= kinds.MOST_CELLS:
        raise Damaged("is not a number of parts", "n_parts")
    zeros = kinds.member(entries, "zeros", _ZEROS.read)
    return Design(blocks=[Block("", np.arange(found["n_parts"]), found["kept"], zeros)], **found)


DESIGN = Kind(_write_design, _read_design)
_CROSS_VALIDATION = record(
    CrossValidation,
    **plain(measure=TEXT, mean=NUMBERS, standard_error=NUMBERS, folds=MATRIX),
)
DATA = {
    **same(WHOLE, "n_samples"),
    "n_columns": Field("n_features_in_", WHOLE),
    "columns": Field("feature_names_in_", NAMES, optional=True),
    **same(TEXTS, "doubts", optional=True),
    "labels": Field("_labels", kinds.by_name(TEXT), optional=True),
    "response": Field("_response", TEXT, optional=True),
}
LINEAR = same(FINITES, "coef") | same(FINITE, "intercept")
LOG_CONTRAST = {
    "parts": Field("part_names_", NAMES),
    **same(kinds.or_per_class(FINITES, 1), "coef"),
    **same(kinds.or_per_class(FINITE, 0), "intercept"),
    "covariate_columns": Field("covariate_names_", NAMES),
    **same(kinds.or_per_class(FINITES, 1), "covariate_coef"),
    **same(FINITES, "thresholds", optional=True),
    **same(FINITE, "sigma", "dispersion", optional=True),
    **same(CLASSES, "classes", optional=True),
    "response_checksum": Field("_y_checksum", WHOLE, optional=True),
    **same(TABLE, "baseline_hazard", optional=True),
    "needs_offset": Field("_has_offset", FLAG),
    "design": Field("_design", DESIGN),
}

GAP = same(NUMBER, "gap") | same(TEXT, "solver")
OBJECTIVE = GAP | same(NUMBER, "objective")
PENALIZED_GAP = OBJECTIVE | {"source": Field("_gap_source", TEXT)}

TUNED = {"cross_validation": Field("cv_results_", _CROSS_VALIDATION, optional=True)}
PENALTY = same(NUMBER, "alpha", "alpha_max") | same(NUMBERS, "alphas", optional=True) | TUNED
SEARCH = {
    **same(TABLE, "ratios", "steps"),
    **same(NUMBER, "deviance"),
    **same(TEXT, "stop_reason"),
    "notes": Field("_cautions", TEXTS),
}


def sections(model: Fields, certificate: Fields, results: Fields) -> dict[str, Fields]:
    """Return the fields of each section of a method's file."""
    return {"data": DATA, "model": model, "certificate": certificate, "results": results}
