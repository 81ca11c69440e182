"""Choose a penalty by cross-validation, with the design learned again in each fold."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from logratio_cvx._base.arrays import Array
from logratio_cvx._fitting.cross_validation import CrossValidation, cross_validate
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.training import Training
from logratio_cvx.families.base import Family

#: Learns a design from some rows, and declares their problem.
Pose = Callable[[Study], Training]


def tune(pose: Pose, study: Study, alphas: Array, **folds: Any) -> CrossValidation:
    """Return the held-out error at each penalty. ``folds`` are as for ``cross_validate``."""
    return cross_validate(partial(_along_path, pose, alphas), study, **folds)


def _along_path(pose: Pose, alphas: Array, train: Study, whole: Study) -> tuple[Array, Family]:
    training = pose(train)
    training = replace(training, solver=training.solver.in_folds())
    path, design = training.for_all_parts(training.solve_path(alphas), alphas), training.design
    columns = design.encode(whole.covariates, strict=False)
    etas = design.linear_predictor(
        whole.parts, columns, path.coefs, path.intercepts, path.covariate_coefs
    )
    return etas + whole.offset, train.family.like(training.spec.loss)
