"""Selection, error control and messages of the knockoff filter and its baseline."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn_checks import assert_sklearn_checks
from statsmodels.stats.multitest import multipletests

from helpers import external, reference
from logratio_cvx import KnockoffFilter, benjamini_hochberg, datasets, make_knockoffs, plots
from logratio_cvx._methods.knockoffs import selection


def study(n=120, p=24, signals=12, size=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p)), columns=[f"v{j}" for j in range(p)])
    coef = size * (np.arange(p) < signals) * (-1.0) ** np.arange(p)
    return X, X @ coef + rng.normal(size=n) + 5


def marginal(A, y):
    return np.abs(y @ A)


def words(model):
    return " ".join(model.summary().notes)


def is_controlled(shares, level):
    """Whether the mean is at most two standard errors above the level."""
    return np.mean(shares) <= level + 2 * np.std(shares, ddof=1) / np.sqrt(len(shares))


@pytest.mark.parametrize("offset", [0, 1])
def test_the_threshold_and_the_smallest_fdrs_follow_the_definition(offset):
    rng = np.random.default_rng(0)
    for fdr in rng.choice([0.1, 0.2, 0.25, 0.5], 200):
        W = rng.integers(-4, 12, rng.integers(1, 40)).astype(float)
        passing = [t for t in abs(W) if t and (offset + sum(-t >= W)) / max(1, sum(t <= W)) <= fdr]
        threshold, q_values = selection.knockoff_rule(W, fdr, offset)
        assert threshold == min(passing, default=np.inf)
        np.testing.assert_array_equal(q_values <= fdr, threshold <= W)


def test_e_bh_on_one_draws_e_values_is_the_knockoff_filter():
    rng = np.random.default_rng(0)
    for fdr in rng.choice([0.1, 0.2, 0.25], 200):
        W = rng.integers(-5, 20, 60).astype(float)
        e = selection.e_values(W, fdr, 1)
        threshold, q_values = selection.e_value_rule(e, fdr)
        np.testing.assert_array_equal(e >= threshold, selection.knockoff_rule(W, fdr, 1)[0] <= W)
        np.testing.assert_array_equal(e >= threshold, q_values <= fdr)


@pytest.mark.parametrize("offset", [0, 1])
def test_null_e_values_have_a_mean_of_at_most_one_over_all_signs(offset):
    signs = 1 - 2 * (np.arange(2**10)[:, None] >> np.arange(10) & 1)
    e = [selection.e_values(row * np.arange(1.0, 11), 0.25, offset) for row in signs]
    assert np.mean(e) <= 1


def test_the_table_has_the_signs_and_the_level_at_which_each_variable_appears():
    X, y = study()
    table = KnockoffFilter(0.2).fit(X, y).table_
    assert table["selected"][:12].all()
    assert table["sign"][:12].tolist() == [1, -1] * 6
    for level in set(table["q_value"]) - {1.0}:
        at, below = (KnockoffFilter(q).fit(X, y).get_support() for q in (level, 0.999 * level))
        np.testing.assert_array_equal(at & ~below, table["q_value"] == level)


@pytest.mark.parametrize("statistic", ["trex", "lasso"])
def test_under_the_global_null_selections_are_as_rare_as_promised(statistic):
    models = [KnockoffFilter(0.3, statistic).fit(*study(30, 8, 0, seed=s)) for s in range(150)]
    assert is_controlled([model.get_support().any() for model in models], 0.3)
    wins = np.concatenate([np.sign(model.statistics_) for model in models])
    assert abs(wins.mean()) < 3 / np.sqrt(len(wins))


@pytest.mark.filterwarnings("ignore:Knockoffs of")
@pytest.mark.parametrize("noise", ["homoscedastic", "heteroscedastic", "correlated"])
def test_a_small_version_of_the_papers_simulation_controls_the_fdr(noise):
    shares, power = [], []
    for seed in range(40):
        drawn = datasets.simulate_knockoffs(45, 24, 0.3, 8, 6.0, noise, seed)
        model = KnockoffFilter(0.2, fit_intercept=False, random_state=seed).fit(drawn.X, drawn.y)
        chosen = model.get_support()
        shares.append(chosen[8:].sum() / max(1, chosen.sum()))
        power.append(chosen[:8].mean())
    assert is_controlled(shares, 0.2)
    assert np.mean(power) > 0.2


def test_several_draws_steady_the_selection():
    X, y = study(200, 40, 20, 0.5)

    def spread(n_draws):
        fits = (KnockoffFilter(0.2, "lasso", n_draws=n_draws, random_state=s) for s in range(6))
        chosen = np.array([model.fit(X, y).get_support() for model in fits])
        assert chosen[:, :20].mean() > 0.8
        return chosen.var(axis=0).sum()

    assert spread(20) < spread(1) / 2


def test_draws_do_not_depend_on_n_jobs_and_a_list_of_knockoffs_is_aggregated():
    X, y = study()
    serial, parallel = (KnockoffFilter(0.2, n_draws=3, n_jobs=n).fit(X, y) for n in (1, 2))
    np.testing.assert_array_equal(serial.draw_statistics_, parallel.draw_statistics_)
    given = KnockoffFilter(0.2).fit(X, y, [make_knockoffs(X, random_state=s) for s in range(3)])
    assert given.draw_statistics_.shape == (3, 24)
    assert given.get_support()[:12].all()


def test_own_knockoffs_open_more_columns_than_rows():
    X, y = study(100, 120, 6, 2.0)
    model = KnockoffFilter(0.2).fit(X, y, knockoffs=np.random.default_rng(1).normal(size=X.shape))
    assert model.get_support()[:6].all()
    assert "not checked" in words(model)


def test_an_interpolating_trex_selects_nothing_and_says_why():
    X, y = study(10, 30, 3)
    model = KnockoffFilter(0.5, offset=0, phi=0.01).fit(X, y, study(10, 30, seed=1)[0])
    assert not model.statistics_.any()
    assert "larger phi" in words(model)


@pytest.mark.parametrize(
    ("settings", "signals", "reason"),
    [
        ({"fdr": 0.01}, 12, "at least 100 selections"),
        ({"fdr": 0.2}, 0, "no threshold"),
        ({"fdr": 0.1, "n_draws": 5}, 0, "mean e-value"),
    ],
)
def test_an_empty_selection_is_explained(settings, signals, reason):
    X, y = study(signals=signals)
    model = KnockoffFilter(**settings).fit(X, y)
    assert model.threshold_ == np.inf
    assert model.transform(X).shape == (120, 0)
    assert reason in words(model)


@pytest.mark.parametrize("statistic", ["trex", "trex_path", "lasso", "sqrt_lasso"])
def test_a_constant_response_selects_nothing(statistic):
    model = KnockoffFilter(0.5, statistic, 0).fit(study()[0], np.full(120, 0.1))
    assert not model.get_support().any()
    assert "y is constant" in words(model)


def test_offset_zero_does_not_promise_the_fdr():
    assert "does not control the FDR" in words(KnockoffFilter(offset=0).fit(*study()))


def test_added_rows_take_the_least_squares_noise_or_the_given_one():
    X, y = study(40)
    with pytest.warns(UserWarning, match="need 49 rows, but X has 40.*df = 15"):
        model = KnockoffFilter().fit(X, y)
    assert model.n_added_rows_ == 9
    assert model.sigma_**2 == pytest.approx(sm.OLS(y, sm.add_constant(X)).fit().scale)
    assert "approximately" in words(model)
    with pytest.warns(UserWarning, match="unless that sigma is exact"):
        assert KnockoffFilter(sigma=2).fit(X, y).sigma_ == 2
    with pytest.warns(UserWarning, match="scaled lasso"):
        assert 0.5 < KnockoffFilter().fit(X[:25], y[:25]).sigma_ <= y[:25].std() * (1 + 1e-12)


@pytest.mark.parametrize("fit", [KnockoffFilter().fit, benjamini_hochberg])
def test_bad_designs_are_refused_with_the_columns_or_the_way_out(fit):
    X, y = study()
    with pytest.raises(ValueError, match="your own"):
        fit(X[:24], y[:24])
    with pytest.raises(ValueError, match="collinear.*: 'v1', 'v7', 'sum'\\. "):
        fit(X.assign(sum=X["v1"] - 2 * X["v7"] + 1), y)
    with pytest.raises(ValueError, match="constant: 'v3'"):
        fit(X.assign(v3=0.1), y)
    with pytest.raises(ValueError, match="row 0, column 'v3'"):
        fit(X.assign(v3=np.nan), y)


def test_bad_knockoffs_are_refused():
    X, y = study()
    for knockoffs, message in [
        (X[:50], "shape of X"),
        ("sdp", "set method="),
        (X[::-1], "index of knockoffs"),
        (X * np.nan, "knockoffs holds NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            KnockoffFilter().fit(X, y, knockoffs)
    with pytest.raises(ValueError, match="n_draws is 5"):
        KnockoffFilter(n_draws=5).fit(X, y, X)
    with pytest.raises(ValueError, match="need 49 rows.*adds rows"):
        make_knockoffs(X[:48])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("fdr", 0.0),
        ("fdr", 10),
        ("draw_fdr", 1.5),
        ("statistic", "ridge"),
        ("statistic", lambda A, y: y @ A),
        ("offset", 2),
        ("method", "exact"),
        ("n_draws", 0),
        ("phi", 0),
        ("phis", [0.5, -1]),
        ("sigma", -1),
        ("solver", "mosek"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        KnockoffFilter(**{name: value}).fit(*study())


def test_the_filter_is_a_scikit_learn_selector():
    assert_sklearn_checks(KnockoffFilter(0.5, marginal, 0))
    X, y = study()
    model = pickle.loads(pickle.dumps(KnockoffFilter(0.2).fit(X, y)))
    pd.testing.assert_frame_equal(model.transform(X.iloc[:, ::-1]), X.loc[:, model.get_support()])
    assert make_pipeline(clone(model), LinearRegression()).fit(X, y).score(X, y) > 0.9


def test_the_plot_shows_the_threshold_and_keeps_a_dollar_as_text():
    X, y = study()
    model = KnockoffFilter(0.2).fit(X.rename(columns={"v0": "$a^$"}), y)
    ax = plots.plot_knockoff_statistics(model)
    ax.figure.canvas.draw()
    assert sorted(bar.get_width() for bar in ax.patches) == sorted(model.statistics_)
    assert ax.lines[0].get_xdata()[0] == model.threshold_


def test_benjamini_hochberg_matches_statsmodels():
    X, y = study(size=0.3)
    table, fit = benjamini_hochberg(X, y, 0.1), sm.OLS(y, sm.add_constant(X)).fit()
    selected, q_values = multipletests(fit.pvalues[1:], 0.1, "fdr_bh")[:2]
    np.testing.assert_allclose(table["statistic"], fit.tvalues[1:])
    np.testing.assert_allclose(table["q_value"], q_values)
    np.testing.assert_array_equal(table["selected"], selected)


@pytest.fixture
def load_hiv(monkeypatch):
    monkeypatch.setenv("LOGRATIO_CVX_DATA", str(external("data")))
    return datasets.load_hiv


@pytest.mark.parametrize("family", ["PI", "NRTI", "NNRTI"])
def test_bh_finds_the_trex_authors_counts_on_every_hiv_drug(family, load_hiv):
    for drug, expected in reference("hiv_designs")[family]["drugs"].items():
        hiv = load_hiv(drug)
        chosen = benjamini_hochberg(hiv.X, hiv.y, 0.2, fit_intercept=False)["selected"]
        positions = set(hiv.positions[chosen.to_numpy()])
        assert hiv.X.shape == (expected["n"], expected["p"])
        assert len(positions) == expected["bhq_positions"]
        assert len(positions & set(hiv.tsm)) == expected["bhq_positions_in_tsm"]


def test_w_f_finds_a_larger_share_of_listed_positions_than_bh_for_apv(load_hiv):
    hiv, found = load_hiv("APV"), []
    for seed in range(3):
        model = KnockoffFilter(0.2, offset=0, random_state=seed).fit(hiv.X, hiv.y)
        found += set(hiv.positions[model.get_support()])
    assert len(found) >= 30
    bh = reference("hiv_designs")["PI"]["drugs"]["APV"]
    assert np.isin(found, hiv.tsm).mean() > bh["bhq_positions_in_tsm"] / bh["bhq_positions"]
