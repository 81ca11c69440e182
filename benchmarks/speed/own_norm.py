"""SLOPE's path of 20 penalties, against the lasso's and its own cvxpy form in release 0.2.0."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from benchmarks.speed import Row, timed
from benchmarks.speed._releases import Releases, releases
from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses, penalties

_PENALTIES = np.geomspace(1, 0.05, 20)


def _race(name: str, X: pd.DataFrame, y: pd.Series, both: Releases, every: int) -> Iterator[Row]:
    """The release solves one penalty in ``every``, and its time is scaled up."""
    (n, p), Z, loss = X.shape, np.log(X + 1), losses.Gaussian(y)
    slope, lasso = (
        problems.regression(Z, loss, x(p), 0.0) for x in (penalties.Slope, penalties.L1)
    )
    lams = slope.lam_max() * _PENALTIES
    ours, path = timed(partial(solvers.solve_path, slope, lams))
    built_in = timed(partial(solvers.solve_path, lasso, lasso.lam_max() * _PENALTIES), 10)[0]
    detail = f"{ours:.3f} s against {built_in:.4f} s; largest gap {path.gaps.max():.0e}"
    yield Row(
        f"{name}, {n} x {p}: over the lasso", "at most 50 x", f"{ours / built_in:.0f} x", detail
    )
    places = range(every // 2, len(lams), every)
    source = "LogContrastRegression({:.17g}, penalty=DeclaredSlope())"
    seconds, coefs = zip(
        *(both.released(source.format(lams[at] / n), X + 1, y) for at in places), strict=True
    )
    theirs, apart = every * sum(seconds), np.abs(path.coefs[places] - coefs).max()
    detail = (
        f"{theirs:.1f} s, from {len(places)} of the penalties; "
        f"coefficients {apart / np.abs(path.coefs).max():.0e} apart"
    )
    yield Row(f"{name}: speed-up on 0.2.0", "at least 30 x", f"{theirs / ours:.0f} x", detail)


def rows() -> Iterator[Row]:
    try:
        with releases() as both:
            bmi, otus = study("combo/combo_metadata.csv")["bmi"], study("scd14_otu/scd14_otu.csv")
            yield from _race("COMBO", study("combo/combo_counts.csv"), bmi, both, 1)
            yield from _race("sCD14 OTUs", otus.iloc[:, 2:], otus["sCD14"], both, 20)
    except MissingPeerError as error:
        yield Row("SLOPE", "", str(error), "")
