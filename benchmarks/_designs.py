"""Public studies with follow-up, matching, visits or a tree, from ``LOGRATIO_CVX_DATA``."""

import os
from pathlib import Path

import pandas as pd

from benchmarks.peers import MissingPeerError


def study_file(name: str) -> Path:
    """Return the path of a study's file."""
    file = Path(os.environ.get("LOGRATIO_CVX_DATA", ""), name)
    if not file.exists():
        raise MissingPeerError(f"skipped: LOGRATIO_CVX_DATA has no {name}")
    return file


def study(name: str) -> pd.DataFrame:
    """Return a table whose first column names its rows."""
    return pd.read_csv(study_file(name), dtype={"sample_id": str, "patient": str}, index_col=0)


def transplant_rows() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the parts, the start-stop rows and all columns of Liao et al. (2021)."""
    table = study("allo_hct/allo_hct_samples.csv.gz").dropna(subset="stop")
    return table.iloc[:, 7:], table[["day", "stop"]].assign(event=1 * (table["event"] > 0)), table
