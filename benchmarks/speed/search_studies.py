"""Default binomial stepwise and two-stage fits on ten real studies, against ``cv.glmnet``."""

import warnings
from collections.abc import Iterator

from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import Race, cpu_seconds, cv_glmnet_seconds, load_cohorts, mean_ratio
from benchmarks.speed import Row
from logratio_cvx import StepwiseLogRatio, TwoStageLogRatioLasso

#: Each fit, and the multiples of glmnet's time that it must reach and aims for.
FITS = {
    "stepwise": (StepwiseLogRatio(family="binomial"), 2, 1),
    "two-stage": (TwoStageLogRatioLasso(family="binomial"), 3, 1.5),
    "conservative two-stage": (TwoStageLogRatioLasso(conservative=True, family="binomial"), 3, 1.5),
}


def _races(repeats: int) -> dict[str, list[Race]]:
    races: dict[str, list[Race]] = {name: [] for name in FITS}
    for study, X, y in load_cohorts():
        glmnet = cv_glmnet_seconds(X, y)
        for name, (model, _, _) in FITS.items():
            ours, _ = cpu_seconds(lambda: model.fit(X, y), repeats)  # noqa: B023
            races[name].append(Race(study, ours, glmnet, None))
    return races


def rows(repeats: int = 3) -> Iterator[Row]:
    """Yield the geometric mean of each fit's CPU time over glmnet's."""
    try:
        with warnings.catch_warnings(action="ignore"):
            races = _races(repeats)
    except MissingPeerError as error:
        yield Row("Default binomial searches, over cv.glmnet's time", "", "", str(error))
        return
    for name, (_, most, goal) in FITS.items():
        yield Row(
            f"Default binomial {name}, over cv.glmnet's time",
            f"at most {most} x; goal {goal} x",
            f"{mean_ratio(races[name]):.2f} x",
            ", ".join(f"{x.name} {x.ours:.2f}/{x.glmnet:.2f} s" for x in races[name]),
        )
