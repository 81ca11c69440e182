"""The report's verdict on random labels of the QIIME 2 mice, and its cost on the Crohn data.

The mouse study is read from ``formats`` beside the folder that ``LOGRATIO_CVX_DATA`` names.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peers.cohorts import cpu_seconds
from logratio_cvx import LogRatioLasso, datasets, held_out_accuracy, read_table, report

LABELLINGS = 40


def _row(quantity: str, aim: str, ours: str) -> dict[str, Any]:
    return {"quantity": quantity, "aim": aim, "ours": ours}


def _mice() -> Iterator[dict[str, Any]]:
    folder = Path(os.environ.get("LOGRATIO_CVX_DATA", "")).absolute().parent / "formats"
    if not (folder / "qiime2_mouse_table.qza").exists():
        yield _row("mice", "", f"skipped: {folder} has no qiime2_mouse_table.qza")
        return
    table = read_table(folder / "qiime2_mouse_table.qza").join(folder / "qiime2_mouse_metadata.tsv")
    mouse, model = pd.factorize(table.metadata["mouse_id"])[0], LogRatioLasso(family="binomial")
    rng = np.random.default_rng(0)
    labels = [(rng.permutation(12) % 2)[mouse] for _ in range(LABELLINGS)]
    yield _row(
        "mice: the first labelling", "nothing", report(model, table, labels[0], mouse).answer
    )
    for name, groups, aim in (("with", mouse, "few"), ("without", None, "(misled)")):
        results = [held_out_accuracy(model, table, y, groups) for y in labels]
        count, auc = sum(x.predicts for x in results), np.mean([x.score for x in results])
        found = f"{count} of {LABELLINGS}; mean AUC {auc:.2f}"
        yield _row(f"mice: labellings said to be predicted, {name} groups", aim, found)


def _cost() -> dict[str, Any]:
    crohn, model = datasets.load_crohn(), LogRatioLasso(family="binomial")
    fit = cpu_seconds(lambda: model.fit(crohn.X, crohn.y))[0]
    whole = cpu_seconds(lambda: report(model, crohn.X, crohn.y, verbose=False), 2)[0]
    found = f"{whole / fit:.1f} ({whole:.1f} s and {fit:.2f} s)"
    return _row("Crohn: the report over one cross-validated fit", "at most 20", found)


def rows() -> Iterator[dict[str, Any]]:
    with warnings.catch_warnings(action="ignore"):
        yield from _mice()
        yield _cost()
