"""Blanks, several tables, the rank net, and what is done with a frozen model."""

import numpy as np
import pytest

import logratio_cvx as lc
from logratio_cvx._fitting.record import record_of

ESTIMATORS = {"rank": lc.RankElasticNet}


def _blanks(rule):
    def option(case):
        for part in case.X.columns[1:4]:
            case.X[part] = case.X[part].mask(case.rng.random(len(case.X)) < 0.15)
        return {"impute": rule}

    return option


def _two_tables(case):
    case.X[case.X.columns[:3]] = (case.X.iloc[:, :3] + 1) * case.rng.lognormal(0, 0.1, (48, 3))
    return {"part_groups": list("aaabbbb")}


OPTIONS = {
    **{f"blanks: {rule}": _blanks(rule) for rule in ("typical", "neighbours", "limit")},
    "two tables": _two_tables,
    "thinned ranks": lambda case: {"thinned": True},
}


def validation(case, model, folder):
    page = lc.validation_report(model, case.X, case.y, **case.given)
    assert "the very ones that the model was fitted on" in " ".join(page.doubts)
    assert page.accuracy.interval[0] <= page.accuracy.score <= page.accuracy.interval[1]
    assert "Ni<b>" not in page.html


def substitution(case, model, folder):
    tuned = case.model(solver="auto", **record_of(model).tuned)
    table = lc.substitution_effects(tuned, case.X, case.y, 0.5, n_bootstraps=3, **case.given)
    assert np.isfinite(table["estimate"]).any()
    assert lc.plots.plot_substitution(table).has_data()


def associations(case, model, folder):
    shared = ("family", "covariates", "impute", "part_groups")
    given = {name: x for name, x in case.settings.items() if name in shared}
    given["groups"] = case.given.get("groups")
    first = lc.part_associations(case.X, case.y, **given)
    given["groups"] = None if given["groups"] is None else given["groups"][::-1]
    backwards = lc.part_associations(case.X[::-1], case.y[::-1], **given)
    assert backwards["p_value"].to_numpy() == pytest.approx(first["p_value"].to_numpy(), rel=1e-5)


FOLLOW_UPS = {"validation": validation, "substitution": substitution, "associations": associations}
