"""Find the papers' data, which are not part of the repository, and the reference results."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
EXTERNAL = Path(os.environ.get("LOGRATIO_CVX_TEST_FILES", ROOT.parent / "shared"))
SOLVERS = ("native", "ecos", "scs", "clarabel")


def external(relative):
    """Return a path under the folder of external files, or skip the test if it is absent."""
    path = EXTERNAL / relative
    if not path.exists():
        stop = pytest.fail if os.environ.get("LOGRATIO_CVX_REQUIRE_DATA") else pytest.skip
        stop(f"needs {relative} in the folder that LOGRATIO_CVX_TEST_FILES names")
    return path


def data(relative):
    return pd.read_csv(external(f"data/{relative}"), dtype={"sample_id": str}, index_col=0)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text("utf-8"))
