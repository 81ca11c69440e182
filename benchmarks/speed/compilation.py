"""The first fit of each method, with an empty cache and then with a full one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.speed import Row

_FIRST_FIT = """
import time
import numpy as np
from logratio_cvx import *
X = np.random.default_rng(0).lognormal(size=(200, 10))
began = time.perf_counter()
y, model = np.log(X[:, 0] / X[:, 1]) + 2 * X[:, 2], {model}
classes = 2 if "binomial" in repr(model) else 3 if "ultinomial" in repr(model) else 0
model.fit(X, y.argsort().argsort() * classes // 200 if classes else y)
print(time.perf_counter() - began)
"""
_MODELS = (
    "LogRatioLasso()",
    "LogRatioLasso(family='binomial')",
    "TwoStageLogRatioLasso(family='binomial')",
    "StepwiseLogRatio(family='binomial')",
    "LogRatioLasso(family='multinomial')",
    "LogRatioLasso(family=families.Multinomial(grouped=False))",
    "LogRatioLasso(family='binomial', constraints=lambda b: [b <= 1, b[0] + b[2] == 0])",
    "LogRatioLasso(family='multinomial', constraints=lambda b: [b <= 1, b[0] + b[2] == 0])",
    "PLRLasso(0.1)",
    "TREX()",
)


def rows() -> Iterator[Row]:
    for model in _MODELS:
        command = [sys.executable, "-c", _FIRST_FIT.format(model=model)]
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            first, later = (float(subprocess.check_output(command, env=environment)) for _ in "12")
        yield Row(
            f"compiling for {model}", "no target", f"{first:.1f} s", f"{later:.2f} s once cached"
        )
