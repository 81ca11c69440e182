"""Warm default fits on ten cohorts and riboflavin, over their time in release 0.2.0."""

from collections.abc import Iterator

import numpy as np

from benchmarks.peers import MissingPeerError
from benchmarks.peers.cohorts import load_cohorts
from benchmarks.speed import Row
from benchmarks.speed._releases import Times, releases
from logratio_cvx import datasets


def _row(work: str, times: Times) -> Row:
    now, released, apart = times
    detail = f"{now:.3f} s against {released:.3f} s; coefficients {apart:.0e} apart"
    return Row(work, "at most 1.15 x", f"{now / released:.2f} x", detail)


def rows() -> Iterator[Row]:
    try:
        with releases() as both:
            ratios = []
            for name, X, y in load_cohorts():
                times = both.times("LogRatioLasso(family='binomial')", X, y)
                ratios.append(times.now / times.released)
                yield _row(f"binomial lasso, {name}", times)
            mean = np.exp(np.log(ratios).mean())
            yield Row("geometric mean", "at most 1.15 x", f"{mean:.2f} x", "CPU time, gap 1e-8")
            riboflavin = datasets.load_riboflavin()
            yield _row("TREX, riboflavin", both.times("TREX()", riboflavin.X, riboflavin.y))
            lasso = both.times("LogRatioLasso()", 2**riboflavin.X, riboflavin.y)
            yield _row("Gaussian lasso, riboflavin", lasso)
    except MissingPeerError as error:
        yield Row("release 0.2.0", "", str(error), "")
