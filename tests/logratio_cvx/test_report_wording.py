"""The report says what its tables show, and no more."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc
from logratio_cvx._base.messages import listed, with_short_lists
from logratio_cvx._data.labels import part_labels
from own_terms import Capped, Median

pytestmark = pytest.mark.filterwarnings("ignore")


def words(page):
    text = re.sub(r"(?s)<(style|svg).*?</\1>", "", page.html)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", text)).split())


def study(n=120, p=10):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(n, p))).add_prefix("taxon")
    return X, (rng.logistic(size=n) < 2 * np.log(X.taxon0 / X.taxon1)).astype(int).rename("ill")


def test_parts_that_occur_together_differ_though_none_need_add():
    rng, y = np.random.default_rng(0), pd.Series(np.tile([0, 1], 150), name="ill")
    logs = rng.normal(3, 1.5, size=(300, 60))
    logs[:, :4] = 1.5 * (rng.normal(size=300) + 0.9 * y.to_numpy())[:, None] + 0.4 * logs[:, :4]
    page = lc.report(
        lc.LogRatioLasso(0.05, family="binomial"), np.exp(logs), y, labels={"x0": "tau"}
    )
    assert {"x0", "x1", "x2", "x3"} <= set(page.tables["associations"].query("selected").variable)
    said = words(page)
    assert "Differs on its own: " in said and "Adds to the others: " in said and "tau" in said
    assert page.tables["confusion"].iloc[:, 1:].sum(axis=1).tolist() == [150, 150]
    assert page.tables["rank_net"]["AUC"][0] == page.accuracy.score
    assert "Log-ratios" not in said and "pairing" not in said


@pytest.mark.parametrize(
    ("model", "wanted"),
    [
        (lc.LogRatioLasso(0.05, min_prevalence=0.35), "35%"),
        (lc.LogRatioLasso(rule="1se", alphas=4, cv=3), "standard error.*alphas = 4, cv = 3"),
        (lc.LogRatioLasso(0.05, standardize=True, l1_ratio=0.5), "elastic net.*standardised"),
        (lc.LogRatioLasso(0.05, part_groups=list("aaaaabbbbb")), "within each"),
        (lc.LogRatioLasso(0.05, correlation="exchangeable"), "exchangeable"),
        (lc.LogRatioLasso(0.05, family=lc.families.Quantile(0.9)), r"quantile family \(tau = 0.9"),
        (lc.LogContrastRegression(0.05, Median, Capped), "own loss, Median.*term was Capped"),
        (lc.StepwiseLogRatio("alr", 2), "search = 'alr', stop = 2"),
        (lc.RankElasticNet(0.1), "normal scores"),
    ],
)
def test_the_methods_paragraph_names_every_setting(model, wanted):
    page = lc.report(model, *study(), groups=np.arange(120) // 3, quick=True)
    assert re.search(f"We related .*{wanted}.* random seed", words(page))


def test_several_classes_get_names_one_chart_and_true_headings():
    rng, y = np.random.default_rng(0), pd.Series(np.tile(list("abc"), 40), name="kind")
    logs = rng.normal(1.5, 1, size=(120, 8))
    logs[y == "a", 0] += 2
    page = lc.report(lc.LogRatioLasso(0.05, family="multinomial"), rng.poisson(np.exp(logs)), y)
    said = words(page)
    assert "Higher in a: x0" in said and "without a sign" in said and "with one sign" not in said
    assert said.count("coefficient of log(part)") == 1 and "q-values are for that" not in said


def test_reads_without_a_genus_are_not_their_whole_order():
    ranks = [["Bacteria", "Bacillota", "Clostridiales", x] for x in (None, "Dorea")]
    names = [";".join(filter(None, row)) for row in ranks]
    assert list(part_labels(pd.DataFrame(ranks, names)).values()) == [
        "unclassified Clostridiales",
        "Dorea",
    ]


def test_a_long_list_is_cut_and_still_counts_right():
    names = [f"S{i}" for i in range(45)]
    assert with_short_lists(f"Lost: {listed(names, 30)}.") == f"Lost: {listed(names, 5)}."


def test_a_long_axis_label_fits():
    X, y = study()
    y = y.map({0: "laboratory control", 1: "laboratory case"}).rename(
        "primary laboratory classification"
    )
    ax = lc.plots.plot_held_out(
        lc.held_out_accuracy(lc.LogRatioLasso(0.05, family="binomial"), X, y)
    )
    ax.figure.canvas.draw()
    box = ax.yaxis.label.get_window_extent()
    assert 0 <= box.y0 < box.y1 <= ax.figure.bbox.height
