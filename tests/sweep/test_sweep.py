"""Every combination of features gives a right answer, or a refusal in our own words.

``make sweep`` runs many more cases than ``make test`` does. ``cases.py`` says how to add a feature.
"""

import os
from contextlib import suppress

import numpy as np
import pytest

import logratio_cvx as lc
from logratio_cvx._fitting.record import record_of
from sweep.cases import Refused, axis, draw, pick, refusing

pytestmark = [
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::logratio_cvx.StudyWarning"),
    pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning"),
]
CASES = int(os.environ.get("LOGRATIO_CVX_SWEEP", 64))
# y·c needs alpha·c to the first of these powers, and has the coefficients times c.
ALPHA_IN_UNITS_OF_Y = {"gaussian": 1, "huber": 1, "scaled": 0}


def contrast(case, model):
    """The parts' share of η. Twins and ties can leave the coefficients open, but not this."""
    eta = np.atleast_2d(record_of(model).design.contrasts(parts(case, model), model.coef_))
    if len(eta) > 1:
        eta = eta - eta.mean(axis=0)
    eta = eta[:, case.given.get("sample_weight", np.ones(len(case.X))) > 0]
    return eta - eta.mean(axis=1, keepdims=True)


def parts(case, model):
    return case.X[model.part_names_].to_numpy(dtype=float)


def assert_same(case, first, second, factor=1.0):
    found = contrast(case, second) / factor
    np.testing.assert_allclose(found, contrast(case, first), atol=0.02 * np.abs(found).max() + 1e-3)


def check_back_ends(case, model, tuned):
    other = pick(case.rng, {"auto", "clarabel", "ecos"} - {case.settings["solver"]})
    second = case.fit(**tuned, solver=other)
    assert_same(case, model, second)
    if "objective_" in vars(model) and "rho_" not in vars(model):
        assert second.objective_ == pytest.approx(model.objective_, rel=3e-6)


def check_units(case, model, tuned):
    factor = 10.0 ** case.rng.choice([-9, 9])
    # A search counts a weight of 2 as two samples, so its criteria do depend on their size.
    if case.takes("alpha"):
        weights = factor * case.given.get("sample_weight", np.ones(len(case.X)))
        heavy = case.changed(given=case.given | {"sample_weight": weights})
        assert_same(case, model, heavy.fit(**tuned))
    if "age" in case.X:
        shifted = case.changed(X=case.X.assign(age=50 + 1e-6 * case.X["age"]))
        assert_same(case, model, shifted.fit(**tuned))
    has_units = {"l1_ratio", "constraints", "penalty"} & set(case.settings)
    if case.family in ALPHA_IN_UNITS_OF_Y and not has_units:
        given = case.given | {name: factor * x for name, x in case.new_rows.items()}
        if "alpha" in tuned:
            tuned = tuned | {"alpha": tuned["alpha"] * factor ** ALPHA_IN_UNITS_OF_Y[case.family]}
        assert_same(case, model, case.changed(y=factor * case.y, given=given).fit(**tuned), factor)


def check_saving(case, model, folder):
    lc.save_model(model, folder / "model.json")
    loaded = lc.load_model(folder / "model.json")
    expected = model.predict(case.X, **case.new_rows)
    np.testing.assert_array_equal(loaded.predict(case.X.iloc[:, ::-1], **case.new_rows), expected)
    assert repr(loaded.summary()) == repr(model.summary())
    assert "Ni<b>" not in model.summary()._repr_html_()


@pytest.mark.parametrize("seed", range(CASES))
def test_a_combination_is_right_or_refused(seed, tmp_path):
    case = draw(seed)
    print(case)
    with suppress(Refused):
        with refusing():
            model = case.fit()
        tuned = dict(record_of(model).tuned)
        check_saving(case, model, tmp_path)
        # What one back end can fit, in any units, every other must.
        check_back_ends(case, model, tuned)
        check_units(case, model, tuned)
        with refusing():
            axis("FOLLOW_UPS")[pick(case.rng, axis("FOLLOW_UPS"))](case, model, tmp_path)


def test_most_combinations_are_answered():
    answered = 0
    for seed in range(40):
        with suppress(Refused), refusing():
            answered += draw(seed).fit(solver="auto").n_samples_ > 0
    assert answered >= 26
