"""Run scikit-learn's estimator checks, with each expected failure listed with its reason."""

import warnings

from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_estimator

_EMPTY_ROW = "Its data have a row of zeros, which is no composition."

#: Checks whose data no compositional estimator can accept. Not all apply to every estimator.
COMPOSITIONAL = {
    "check_estimators_dtypes": _EMPTY_ROW,
    "check_sample_weights_pandas_series": _EMPTY_ROW,
    "check_sample_weights_not_an_array": _EMPTY_ROW,
    "check_decision_proba_consistency": "It ignores the positive_only tag: its X has negatives.",
}
#: For a model that leaves out the part in which the check puts its NaN.
UNUSED_BLANK = {"check_estimators_nan_inf": "A blank in an unused part does not stop predict."}


def assert_sklearn_checks(estimator, expected_failures=None):
    """Fail if a check fails that is not in ``expected_failures``, or a listed one passes."""
    expected = dict(expected_failures or {})
    if get_tags(estimator).input_tags.sparse:
        kinds = ("tag", "array", "matrix")
        expected |= {f"check_estimator_sparse_{kind}": _EMPTY_ROW for kind in kinds}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    unexpected = [
        f"{name}: {error!r} from {error.__cause__!r}"
        for name, error in failed.items()
        if name not in expected
    ]
    assert not unexpected, "\n".join(unexpected)
    passed = {r["check_name"] for r in results if r["status"] == "passed"} - set(failed)
    assert not passed & set(expected), f"Listed, but passing: {sorted(passed & set(expected))}"
