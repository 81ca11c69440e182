import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline

import logratio_cvx as lr
from logratio_cvx import ZeroReplacer, load_model, save_model
from logratio_cvx._saving import store
from logratio_cvx.cli.options import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")

FIXTURES = Path(__file__).parent / "models_v1"
PARTS = ["Bacteroïdes", "=cmd", "$x$", *"defgh"]


def study(seed, n=80):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.poisson(rng.lognormal(2, 1, (n, 8))), columns=PARTS).assign(h=0)
    eta = np.log((X.iloc[:, 0] + 1) / (X.iloc[:, 1] + 1)).to_numpy()
    X.insert(2, "site", rng.choice(["north", "south", "west"], n))
    X["age"] = rng.uniform(20, 70, n)
    noisy = eta + rng.normal(size=n)
    return X, {
        "gaussian": noisy,
        "huber": noisy,
        "binomial": np.where(noisy > 0, "ill", "well"),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([np.exp(-noisy), rng.random(n) < 0.8]),
    }


COVARIATES = {"covariates": ["site", "age"]}
SHORT = {"alphas": 6, "cv": 3, **COVARIATES}
LIMITS = ZeroReplacer("multiplicative", detection_limits=pd.Series({"d": 0.7, "e": np.nan}))
MODELS = {
    "lasso": lr.LogRatioLasso(family="binomial", zeros="gbm", **SHORT),
    "lasso-auto": lr.LogRatioLasso(0.05, unpaired=True, penalty_weights={"d": 0}, **COVARIATES),
    "lasso-cox": lr.LogRatioLasso(0.02, family="cox", zeros=LIMITS, **COVARIATES),
    "lasso-huber": lr.LogRatioLasso(0.05, family="huber", zeros="czm", **COVARIATES),
    "lasso-empty": lr.LogRatioLasso(99.0, part_groups=np.arange(8) // 4, **COVARIATES),
    "two-stage": lr.TwoStageLogRatioLasso(max_ratios=2, zeros=LIMITS, **SHORT),
    "stepwise": lr.StepwiseLogRatio(family="cox", zeros="czm", **COVARIATES),
    "stepwise-cv": lr.StepwiseLogRatio(stop="cv", cv=3, signs={("d", "e"): 1}, **COVARIATES),
    "plr": lr.PLRLasso(family="poisson", zeros=ZeroReplacer(pseudocount=0.5), **SHORT),
    "trex": lr.TREX(n_bootstraps=3),
    "trex-q": lr.TREX(method="q", n_restarts=2),
    "log-ratio-trex": lr.LogRatioTREX(0.2, zeros="multiplicative", **COVARIATES),
    "knockoffs": lr.KnockoffFilter(0.5),
    "knockoffs-empty": lr.KnockoffFilter(0.01, "lasso", n_draws=2),
}


def rows_for(model, seed):
    X, responses = study(seed)
    if not hasattr(model, "covariates"):
        X = np.log(X[PARTS[:-1]] + 1)
    return X, responses[getattr(model, "family", "gaussian")]


def fitted(name):
    return clone(MODELS[name]).fit(*rows_for(MODELS[name], 0))


def outputs(model, X):
    methods = ("predict", "predict_proba", "transform")
    return {x: np.asarray(getattr(model, x)(X)).tolist() for x in methods if hasattr(model, x)}


def assert_same(found, expected):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(
            found, expected, check_exact=True, check_dtype=False, check_index_type=False
        )
    elif isinstance(expected, BaseEstimator) or dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        assert set(vars(found)) == set(vars(expected))
        for name, value in vars(expected).items():
            assert_same(getattr(found, name), value)
    elif isinstance(expected, tuple | list):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(found, expected)
    else:
        np.testing.assert_equal(found, expected)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture(scope="module")
def text():
    return store.model_text(fitted("lasso"))


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_model_equals_the_fitted_one_bit_for_bit(name, path):
    model = fitted(name)
    save_model(model, path)
    loaded = load_model(path)
    assert_same(loaded, model)
    for seed in (0, 1):
        X = rows_for(model, seed)[0].iloc[:, ::-1]
        assert outputs(loaded, X) == outputs(model, X)
    assert repr(loaded.summary()) == repr(model.summary())
    assert store.model_text(pickle.loads(pickle.dumps(loaded))) == path.read_text("utf-8")
    json.loads(path.read_bytes(), parse_constant=pytest.fail)


@pytest.mark.parametrize("name", ["lasso-cox", "lasso-empty", "stepwise-cv"])
def test_the_loaded_settings_fit_the_same_model_again(name, path):
    model = fitted(name)
    save_model(model, path)
    assert (clone(load_model(path)).fit(*rows_for(model, 0)).coef_ == model.coef_).all()


@pytest.mark.parametrize("labels", [(0, 1), (False, True), (-1.5, 2.0), ("0", "1")])
def test_unnamed_columns_labels_and_the_offset_survive(labels, path):
    X, responses = study(0)
    X, offset = X[PARTS].to_numpy(), np.linspace(0, 1, len(X))
    y = np.array(labels)[(responses["gaussian"] > 0).astype(int)]
    model = lr.LogRatioLasso(0.02, family="binomial").fit(X, y, offset=offset)
    save_model(model, path)
    loaded = load_model(path.parent)
    assert repr(loaded.predict(X, offset).tolist()) == repr(model.predict(X, offset).tolist())
    with pytest.raises(ValueError, match="fitted with an offset"):
        loaded.predict(X)


@pytest.mark.parametrize(
    "setting", [{"cv": KFold(3), "alphas": 3}, {"constraints": lambda b: [b[0] <= 0], "alpha": 0.1}]
)
def test_a_setting_that_is_code_is_not_saved_and_a_refit_says_so(setting, path):
    model = lr.LogRatioLasso(**COVARIATES, **setting)
    X, y = rows_for(model, 0)
    save_model(model.fit(X, y), path)
    loaded = load_model(path)
    assert outputs(loaded, X) == outputs(model, X)
    with pytest.raises(ValueError, match="which a model file cannot hold"):
        loaded.fit(X, y)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"tree", "rank", "log-contrast"}))
def test_version_1_files_still_load_and_predict_what_they_did(method):
    model = load_model(FIXTURES / f"{method}.json")
    expected = json.loads((FIXTURES / "outputs.json").read_text("utf-8"))[method]
    X = pd.read_csv(FIXTURES / "rows.csv")
    found = outputs(model, X)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        if isinstance(values[0], str):
            assert found[name] == values
        else:
            # The files were written on one machine, and another's logarithm may round differently.
            np.testing.assert_allclose(found[name], values, rtol=1e-12)


def test_the_documented_formula_predicts_from_the_json_alone():
    saved = json.loads((FIXTURES / "two-stage.json").read_bytes())["model"]
    X, design = pd.read_csv(FIXTURES / "rows.csv"), saved["design"]
    used, zeros = design["used_parts"], design["zeros"]
    parts = X[saved["parts"]].to_numpy()[:, used]
    assert zeros["rule"] == "multiplicative" and not zeros["keeps_total"] and not parts.all()
    parts = np.where(parts > 0, parts, zeros["settings"]["fraction"] * np.array(zeros["limits"]))
    columns = X.assign(**{f"site[{x}]": X.site == x for x in design["covariates"][0]["levels"]})
    eta = saved["intercept"] + np.log(parts) @ np.array(saved["coef"])[used]
    eta += columns[saved["covariate_columns"]].to_numpy(float) @ saved["covariate_coef"]
    assert load_model(FIXTURES / "two-stage.json").predict(X) == pytest.approx(eta, rel=1e-12)


def test_an_earlier_file_is_replaced_only_by_force(path):
    path.write_text("earlier")
    with pytest.raises(FileExistsError, match="force=True"):
        save_model(fitted("trex-q"), path)
    assert path.read_text() == "earlier"
    save_model(fitted("trex-q"), path, force=True)
    assert isinstance(load_model(path), lr.TREX)


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(path, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        save_model(fitted("trex-q"), path, force=True)
    assert [(x.name, x.read_text()) for x in path.parent.iterdir()] == [("model.json", "earlier")]


def test_what_cannot_be_saved_is_refused(path):
    class TREX(lr.TREX):
        pass

    with pytest.raises(NotFittedError):
        save_model(lr.TREX(), path)
    for other in (make_pipeline(lr.TREX()), TREX(), ZeroReplacer()):
        with pytest.raises(ValueError, match="cannot be saved"):
            save_model(other, path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not JSON"),
        (b'{"format": "logratio-cvx model", "ver', "cut short"),
        (pickle.dumps([1]), "never a pickle"),
        (b"[1, 2]", "not a saved model"),
        (b'{"a": NaN}', "holds NaN"),
        (b"[" * 1_000_000, "nested beyond the limit"),
        (b'{"format": "logratio-cvx model", "version": 4}', "version 4 of the format.*Upgrade"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_other_files_are_refused_with_the_cause(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_model(path)


def test_a_file_above_the_size_limit_is_not_read(text, path, monkeypatch):
    path.write_text(text, "utf-8")
    monkeypatch.setattr(store, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 bytes"):
        load_model(path)


def edited(text, keys, value):
    document = place = json.loads(text)
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = value
    if value is ...:
        del place[keys[-1]]
    return json.dumps(document)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("method", "os.system", "method should be one of"),
        ("settings.zeros", {"estimator": {"method": "os.system"}}, "method should be one of"),
        ("settings.predict", 1, "settings.predict is not a setting"),
        ("model.coef", [1.0, -1.0], "model.coef should have one entry for each part"),
        ("model.intercept", "nan", "model.intercept should be a finite number"),
        ("model.classes", ..., "model.classes should be given"),
        ("model.design.used_parts", [0, 1, 99], "used_parts should be ascending"),
        ("model.design.zeros.limits", ..., "model.design.zeros.limits is missing"),
        ("model.design.zeros.settings.fraction", -1, "fraction should be above 0"),
        ("results.path.coefs.width", 10**12, "coefs should have from 0 to"),
    ],
)
def test_a_damaged_value_is_named(key, value, message, text, path):
    path.write_text(edited(text, key.split("."), value))
    with pytest.raises(ValueError, match=f"is damaged: .*{message}"):
        load_model(path)


def all_keys(entries, above=()):
    for key, value in entries.items():
        yield (*above, key)
        if isinstance(value, dict):
            yield from all_keys(value, (*above, key))


def test_any_one_damaged_key_is_refused_or_leaves_a_model_that_predicts(text, path):
    X = study(1, 5)[0]
    for keys in all_keys(json.loads(text)):
        for value in (..., [], "x"):
            path.write_text(edited(text, keys, value))
            try:
                model = load_model(path)
            except ValueError as error:
                assert str(path) in str(error)
            else:
                assert np.isfinite(model.predict_proba(X)).all(), keys


@pytest.mark.parametrize(
    "name",
    [
        *("blocks", "neighbours", "typical", "mcp", "rank", "quantile", "negative_binomial"),
        *("slope", "trex_starts"),
    ],
)
def test_a_stored_version_3_model_predicts_as_it_did(name, tmp_path):
    file = FIXTURES.with_name("models_v3") / f"{name}.json"
    expected = json.loads(file.with_suffix(".expected.json").read_text())
    lr.save_model(lr.load_model(file), tmp_path / "model.json")
    for path in (file, tmp_path / "model.json"):
        assert json.loads(path.read_text())["version"] == 3
        found = lr.load_model(path).predict(pd.DataFrame(**expected["X"]))
        np.testing.assert_allclose(found, expected["predicted"], rtol=1e-10)
