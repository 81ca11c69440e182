"""``part_associations``. Its error rates on real tables are in ``benchmarks.reproduce``."""

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lc

N, P = 160, 40
ILL = np.arange(N) % 2


def amounts(seed=0, effect=0.0):
    logs = np.random.default_rng(seed).normal(size=(N, P)) + np.linspace(3, -4, P)
    logs[:, 4:7] += np.reshape(effect, (-1, 1))
    return pd.DataFrame(np.exp(logs)).add_prefix("t")


def sequenced(X, depth=3000):
    shares = X.div(X.sum(axis=1), axis=0).to_numpy()
    depths = np.broadcast_to(depth, N)
    return pd.DataFrame(np.random.default_rng(1).multinomial(depths, shares), columns=X.columns)


def named(*data, **given):
    table = lc.part_associations(*data, fdr=0.01, **given)
    return table["variable"][table["selected"]].tolist()


@pytest.mark.parametrize("held_as", ["counts", "shares", "amounts"])
def test_neither_a_bloom_nor_depth_names_other_parts(held_as):
    X, depth = amounts(effect=3 * ILL), np.where(ILL, 2000, 10_000)
    counts = sequenced(X, depth)
    diluted = X.mul(depth / 1e4, axis=0)
    table = {
        "counts": counts,
        "shares": counts / depth[:, None],
        "amounts": diluted.mask(diluted < 0.02, 0),
    }
    assert named(table[held_as], ILL, "binomial") == ["t4", "t5", "t6"]


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
def test_the_intervals_cover_the_planted_effect(family):
    y = ILL if family == "binomial" else np.random.default_rng(9).lognormal(size=N)
    tables = [lc.part_associations(amounts(seed, y), y, family) for seed in range(15)]
    truth = np.isin(range(P), [4, 5, 6])
    assert 0.92 <= np.mean([(x.ci_lower <= truth) & (truth <= x.ci_upper) for x in tables]) <= 0.98


def test_a_confounder_subjects_and_sites_are_allowed_for():
    age = ILL + np.random.default_rng(2).normal(size=N)
    X = amounts(effect=age)
    assert named(X, ILL, "binomial") and not named(X.assign(age=age), ILL, "binomial", ["age"])
    subject = np.arange(N) % 20
    copies = amounts().iloc[subject].reset_index(drop=True) * amounts(1) ** 0.1
    assert named(copies, ILL, "binomial") and not named(copies, ILL, "binomial", groups=subject)
    site = np.arange(N) // 80
    y = np.arange(N) % 80 < np.where(site, 64, 16)
    assert not named(amounts(effect=3 * site), y, "binomial", groups=site)


def test_survival_and_several_classes():
    risk = np.random.default_rng(3).normal(size=N)
    time = np.random.default_rng(4).exponential(np.exp(-2 * risk))
    y = np.c_[np.minimum(time, 3), time < 3]
    assert named(amounts(effect=risk), y, "cox") == ["t4", "t5", "t6"]
    kind = np.array(list("abcc"))[np.arange(N) % 4]
    X = amounts(effect=-2.0 * (kind == "b"))
    table = lc.part_associations(X, kind, "multinomial", fdr=0.01)
    assert table["class"][table["selected"] & (table["estimate"] < 0)].tolist() == ["b"] * 3
    assert len(lc.plots.plot_associations(table, X, kind).get_yticks()) == 3


def test_blanks_are_not_filled_from_other_parts():
    X = amounts(effect=2 * ILL)
    X["t9"] = X["t9"].mask(np.arange(N) % 4 == 1).mask(np.arange(N) % 8 == 3)
    with pytest.warns(lc.StudyWarning, match="blank follows"):
        assert named(X, ILL, "binomial", impute="neighbours") == ["t4", "t5", "t6"]
        assert "t9" in named(X, ILL, "binomial", impute="limit")


@pytest.mark.parametrize(
    ("X", "y", "family", "cause"),
    [
        (amounts()[:18], ILL[:18], "binomial", "at least 20 samples"),
        (amounts(), np.arange(N) < 5, "binomial", "8 samples of the class True"),
        (amounts().iloc[:, :4], ILL, "binomial", "at least 5 parts"),
        (amounts(), np.c_[1 + np.arange(N), np.arange(N) % 3], "fine-gray", "not for 'fine-gray'"),
    ],
)
def test_what_was_not_simulated_is_refused(X, y, family, cause):
    with pytest.raises(ValueError, match=cause):
        lc.part_associations(X, y, family)
