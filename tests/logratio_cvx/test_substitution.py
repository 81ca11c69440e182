"""Moving an amount between parts."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import helmert

import logratio_cvx as lc
from logratio_cvx.cli.main import main


def days(n=200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        1440 * rng.dirichlet([30, 40, 15, 2], n), columns=["bed", "desk", "walk", "run"]
    )
    return X, 22 + np.log(X.desk**2 / X.walk / X.run).to_numpy() + rng.normal(size=n)


def test_without_a_penalty_it_is_least_squares_on_ilr_coordinates():
    X, y = days()
    table = lc.substitution_effects(lc.LogRatioLasso(0), X, y, 15, n_bootstraps=400)
    columns = np.c_[np.ones(len(X)), np.log(X) @ helmert(4).T]
    slopes, squares = np.linalg.lstsq(columns, y)[:2]
    covariance = (squares / (len(X) - 4) * np.linalg.inv(columns.T @ columns))[1:, 1:]
    centre = np.exp(np.log(X).mean())
    centre *= 1440 / centre.sum()
    assert len(table) == 12
    for source, target, estimate, low, high in table.to_numpy():
        moved = centre.add(pd.Series({source: -15, target: 15}), fill_value=0)[X.columns]
        step = helmert(4) @ np.log(moved / centre)
        assert estimate == pytest.approx(step @ slopes[1:], abs=1e-8)
        assert high - low == pytest.approx(3.92 * np.sqrt(step @ covariance @ step), rel=0.25)


def test_groups_are_drawn_whole_and_a_part_cannot_give_more_than_it_has():
    X, y = days(60)
    rows = np.repeat(np.arange(60), 3)
    once = lc.substitution_effects(lc.LogRatioLasso(0), X, y, 60, n_bootstraps=20)
    thrice = lc.substitution_effects(
        lc.LogRatioLasso(0), X.iloc[rows], y[rows], 60, rows, n_bootstraps=20
    )
    pd.testing.assert_frame_equal(thrice, once, atol=1e-7)
    assert (once["estimate"].isna() == (once["from"] == "run")).all()
    with pytest.raises(ValueError, match="no part has that much"):
        lc.substitution_effects(lc.LogRatioLasso(0), X, y, 2000)


def test_the_command_line_writes_the_table_and_its_figure(tmp_path):
    X, y = days(60)
    X.assign(bmi=y).to_csv(tmp_path / "t.csv", index=False)
    words = f"fit {tmp_path}/t.csv --response bmi --alpha 0 --substitute 10 --among desk walk"
    assert main([*words.split(), "--report", "none", "--out", str(tmp_path / "o")]) == 0
    expected = lc.substitution_effects(lc.LogRatioLasso(0), X, y, 10, among=["desk", "walk"])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "o/substitutions.csv"), expected)
    assert (tmp_path / "o/substitutions.png").exists()
