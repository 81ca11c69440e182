import warnings

import numpy as np
import pandas as pd
import pytest

from logratio_cvx import StudyWarning, ZeroWarning


@pytest.fixture(autouse=True)
def _no_doubt_goes_unexpected():
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyWarning)
        warnings.simplefilter("ignore", ZeroWarning)
        yield


@pytest.fixture
def counts():
    """Return 90 samples of 3000 reads with some zeros, and a number that follows log(t2/t8)."""
    rng = np.random.default_rng(1)
    logs = 1.5 * rng.normal(size=(90, 12)) + np.linspace(2, -4, 12)
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    ids = pd.Index([f"s{i}" for i in range(90)], name="sample_id")
    X = pd.DataFrame(rng.multinomial(3000, shares), ids, [f"t{j}" for j in range(12)])
    eta = logs[:, 2] - logs[:, 8]
    return X, pd.Series(eta - eta.mean() + rng.normal(size=90), ids, name="y")
