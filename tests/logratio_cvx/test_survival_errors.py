"""Standard errors of survival fits without a penalty. ``test_survival`` compares them with R's."""

import numpy as np
import pandas as pd
import pytest
from designs import design
from numpy.testing import assert_allclose
from scipy import sparse

import logratio_cvx as lr
from logratio_cvx.families import Cox, FineGray

FAMILIES = {"breslow": Cox(), "efron": Cox("efron"), "fine-gray": FineGray()}
every_family = pytest.mark.parametrize("kind", FAMILIES)


def errors(kind, X, y, weights=None, settings=None, **keywords):
    model = lr.LogRatioLasso(0, family=FAMILIES[kind], **settings or {})
    return model.fit(X, y, weights, **keywords).standard_errors_.set_index("term")


@every_family
def test_a_second_stratum_with_the_same_data_halves_the_variances(kind):
    X, y, _ = design(kind)
    later = y.copy()
    later[:, :-1] += 0.5
    both = errors(kind, pd.concat([X, X]), np.vstack([y, later]), strata=np.repeat([0, 1], len(X)))
    assert_allclose(both * [1, 2**0.5, 2**0.5], errors(kind, X, y), rtol=1e-6)


@pytest.mark.parametrize("kind", ["breslow", "fine-gray"])
def test_a_weight_counts_as_copies_of_one_subject(kind):
    X, y, given = design(kind)
    weights = np.arange(len(X)) % 3
    rows = np.repeat(np.arange(len(X)), weights)
    copies = errors(kind, X.iloc[rows], y[rows], groups=rows, strata=given["strata"][rows])
    assert_allclose(errors(kind, X, y, weights, **given), copies, rtol=1e-6)


@every_family
def test_a_log_ratio_has_the_same_errors_as_a_covariate_in_any_unit(kind):
    X, y, given = design(kind)
    moved = X.iloc[:, 1:].assign(ratio=1e4 * np.log(X["p0"] / X["p1"]) + 1e6)
    table = errors(kind, moved, y, settings={"covariates": "ratio"}, **given)
    assert_allclose(1e4 * table.loc["ratio"], errors(kind, X, y, **given).loc["p0"], rtol=1e-6)


def test_unpaired_logs_have_the_errors_of_ratios_to_a_constant_part():
    X, y, _ = design("efron")
    table = errors("efron", X, y, settings={"unpaired": True})
    assert_allclose(table, errors("efron", X.assign(one=1.0), y)[:-1], rtol=1e-6)


def test_a_sparse_table_gives_the_same():
    X, y, _ = design("efron")
    counts = np.floor(2 * X.to_numpy())
    table = errors("efron", sparse.csr_array(counts), y, settings={"zeros": "pseudocount"})
    assert_allclose(table, errors("efron", counts, y, settings={"zeros": "pseudocount"}), rtol=1e-6)


@every_family
def test_they_are_shown_and_saved_and_go_with_a_penalty(kind, tmp_path):
    X, y, given = design(kind)
    model = lr.LogRatioLasso(0, family=FAMILIES[kind]).fit(X, y, **given)
    assert_allclose(model.standard_errors_["coef"], model.coef_)
    assert "robust_se takes each row" in " ".join(str(model.summary()).split())
    lr.save_model(model, tmp_path / "model.json")
    again = lr.load_model(tmp_path / "model.json")
    pd.testing.assert_frame_equal(again.standard_errors_, model.standard_errors_)
    assert not hasattr(model.set_params(alpha=0.01).fit(X, y, **given), "standard_errors_")


@pytest.mark.parametrize("reason", ["too few subjects", "do not fix every coefficient"])
def test_none_are_given_where_they_would_mislead(reason):
    X, y, _ = design("breslow")
    groups = np.arange(len(X)) % 7 if "few" in reason else None
    X = X if "few" in reason else X.assign(twin=2 * X["p0"])
    model = lr.LogRatioLasso(0, family="cox").fit(X, y, groups=groups)
    assert not hasattr(model, "standard_errors_")
    assert reason in " ".join(str(model.summary()).split())


@pytest.mark.parametrize(("parts", "few"), [(3, False), (8, True)])
def test_few_events_for_each_coefficient_are_pointed_out(parts, few):
    X, y, _ = design("breslow", n=70)
    summary = lr.LogRatioLasso(0, family="cox").fit(X.iloc[:, :parts], y).summary()
    assert ("may be too small" in " ".join(str(summary).split())) == few
