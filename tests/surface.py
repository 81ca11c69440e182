"""Describe what a release offers. ``python -P tests/surface.py`` records it, once, as a fixture."""

import argparse
import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import logratio_cvx as lr
from logratio_cvx import problems, solvers
from logratio_cvx.cli.parser import build_parser

PACKAGES = (
    "problems problems.losses problems.penalties solvers plots datasets compositions families"
)


def _parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = (str, int, float, bool, type(None))
    return [
        [x.name, x.kind.name, repr(x.default) if isinstance(x.default, plain) else "object"]
        if x.default is not x.empty
        else [x.name, x.kind.name, "required"]
        for x in found
    ]


def signatures():
    """Map each public name, and each public member of a class, to its parameters."""
    found = {}
    for path in ["", *PACKAGES.split()]:
        package = lr
        for step in filter(None, path.split(".")):
            package = getattr(package, step)
        for name in package.__all__:
            value, key = getattr(package, name), f"{path}.{name}".lstrip(".")
            found[key] = _parameters(value) if callable(value) else None
            for owner in value.__mro__ if inspect.isclass(value) else ():
                ours = owner.__module__.startswith("logratio_cvx")
                for member in vars(owner) if ours else ():
                    if not member.startswith(("_", "set_")):
                        item = inspect.getattr_static(value, member)
                        found[f"{key}.{member}"] = (
                            _parameters(item) if inspect.isfunction(item) else None
                        )
    return found


def options():
    """Map each command's options to their arity, default and choices."""
    (commands,) = (x for x in build_parser()._actions if isinstance(x, argparse._SubParsersAction))
    return {
        f"{command} {flag}": [action.nargs, str(action.default), sorted(action.choices or ())]
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def _study():
    rng = np.random.default_rng(2024)
    X = pd.DataFrame(rng.negative_binomial(2, 0.08, (90, 9)), columns=list("abcdefghi"))
    eta = np.log((X.a + 1) / (X.d + 1)) + 0.6 * np.log((X.c + 1) / (X.h + 1))
    times = np.ceil(8 * rng.exponential(np.exp(-eta)))
    outcomes = {
        "gaussian": eta + rng.normal(size=90),
        "huber": eta + rng.standard_t(2, size=90),
        "binomial": np.where(rng.logistic(size=90) < eta, "ill", "well"),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([times, rng.random(90) < 0.75]),
    }
    mixed = X.assign(age=rng.normal(50, 9, 90), site=rng.choice(["north", "south"], 90))
    return X, mixed, outcomes


def _calls():
    X, mixed, ys = _study()
    y, Z, extra = ys["gaussian"], np.log(X + 1), {"covariates": ["age", "site"]}
    tuned = {"cv": 4, "alphas": 8, **extra}
    for family, outcome in ys.items():
        yield f"lasso {family}", lr.LogRatioLasso(family=family, **tuned).fit(mixed, outcome)
        if family != "cox":
            yield f"plr {family}", lr.PLRLasso(family=family, **tuned).fit(mixed, outcome)
        if family != "huber":
            model = lr.TwoStageLogRatioLasso(family=family, max_ratios=3, **tuned)
            yield f"two-stage {family}", model.fit(mixed, outcome)
            yield (
                f"stepwise {family}",
                lr.StepwiseLogRatio(family=family, **extra).fit(mixed, outcome),
            )
    for rule in ("gbm", "czm", "multiplicative"):
        yield f"lasso {rule}", lr.LogRatioLasso(0.1, zeros=rule, l1_ratio=0.7).fit(X, y)
    capped = lr.LogRatioLasso(0.1, constraints=lambda beta: [beta["a"] <= 0.3])
    yield "constrained", capped.fit(X, y)
    yield "conservative", lr.TwoStageLogRatioLasso(0.05, 2, True).fit(X, y)
    yield "trex", lr.TREX(n_bootstraps=5).fit(Z, y)
    yield "log-ratio-trex", lr.LogRatioTREX(n_bootstraps=3, **extra).fit(mixed, y)
    yield "knockoffs", lr.KnockoffFilter(0.4, statistic="lasso").fit(Z, y)
    yield "stability", lr.StabilitySelection(max_selected=3, n_resamples=8).fit(X, y)
    yield "plr bootstrap", lr.PLRLasso(0.2).fit(X, y).bootstrap(X, y, 20).intervals
    yield "stepwise bootstrap", lr.StepwiseLogRatio().fit(X, y).bootstrap(X, y, 20)
    yield "path", lr.log_ratio_path(X, y, 5).to_frame()
    for family in ("gaussian", "binomial", "cox"):
        test = lr.covariance_test(X, ys[family], "log-ratio", family=family, max_steps=4)
        yield f"covariance {family}", test
    yield "selective", lr.selective_inference(Z, y, 0.1)
    fused = problems.generalized_lasso(Z, y, 4.0, np.diff(np.eye(9), axis=0))
    yield "generalized", pd.DataFrame({"coef": solvers.solve(fused).coef})
    yield from _calls_since_0_2(X, mixed, ys)


def _calls_since_0_2(X, mixed, ys):
    y, rows, extra = ys["gaussian"], np.arange(len(X)), {"covariates": ["age", "site"]}
    tuned, grades = {"cv": 4, "alphas": 8, **extra}, np.digitize(y, [-0.8, 0.8])
    times, events = ys["cox"].T
    designs = {
        "scaled": ("scaled", y, {}),
        "multinomial": ("multinomial", grades, {}),
        "ungrouped": (lr.families.Multinomial(grouped=False), grades, {}),
        "ordinal": ("ordinal", grades, {}),
        "conditional": ("conditional", ys["binomial"], {"strata": rows // 6}),
        "efron": (lr.families.Cox(ties="efron"), ys["cox"], {"strata": rows % 2}),
        "start-stop": ("cox", np.column_stack([times // 3, times, events]), {}),
        "fine-gray": ("fine-gray", np.column_stack([times, events * (1 + rows % 3 // 2)]), {}),
        "case": (lr.families.Binomial(case="ill"), ys["binomial"], {"groups": rows // 2}),
    }
    for name, (family, outcome, given) in designs.items():
        yield f"lasso {name}", lr.LogRatioLasso(family=family, **tuned).fit(mixed, outcome, **given)
    for name in ("ordinal", "conditional", "fine-gray"):
        family, outcome, given = designs[name]
        yield f"stepwise {name}", lr.StepwiseLogRatio(family=family).fit(X, outcome, **given)
    for kind in ("exchangeable", "ar1"):
        model = lr.LogRatioLasso(0.05, correlation=kind, **extra)
        yield f"gee {kind}", model.fit(mixed, y, groups=rows // 3)
    model = lr.LogRatioLasso(0, family="poisson", correlation="exchangeable")
    yield "gee errors", model.fit(X, ys["poisson"], groups=rows // 3)
    yield "cox errors", lr.LogRatioLasso(0, family="cox").fit(X, ys["cox"], groups=rows // 2)
    yield "stepwise groups", lr.StepwiseLogRatio(**extra).fit(mixed, y, groups=rows // 3)
    yield "thinned", lr.LogRatioLasso(0.1, zeros="thinned", standardize=True).fit(X, y)
    yield "theory", lr.LogRatioLasso("theory", family="scaled").fit(X, y)
    yield "blocks", lr.LogRatioLasso(0.1, part_groups=list("aaaabbbbb"), unpaired=True).fit(X, y)
    yield "tree", lr.TreeLogRatioLasso(tree="(((a,c),b),((d,h),e),(f,g,i));", **tuned).fit(mixed, y)
    grouped = problems.penalties.GroupL2(list("abacddeef"))
    yield "group", lr.LogContrastRegression(penalty=grouped, **tuned).fit(mixed, y)
    yield "screened", lr.TwoStageLogRatioLasso("lasso", 2, True, **tuned).fit(mixed, y)
    classifier = lr.LogRatioLasso(family="binomial", **tuned)
    yield "held out", lr.held_out_accuracy(classifier, mixed, ys["binomial"], rows // 2).scores
    yield "debiased", lr.debiased_lasso(X, y)
    yield "sensitivity", lr.zero_sensitivity(lr.LogRatioLasso(0.1), X, y).parts
    hazards = lr.LogRatioLasso(0.05, family="cox").fit(X, ys["cox"])
    yield "survival", hazards.predict_survival(X[:5], [2, 6])


def _numbers(value):
    if isinstance(value, pd.DataFrame):
        return {str(name): _numbers(column) for name, column in value.items()}
    if isinstance(value, np.ndarray | pd.Series | float | int) and np.size(value) <= 100:
        array = np.asarray(value)
        return array.tolist() if array.dtype.kind in "biuf" else array.astype(str).tolist()
    return None


def results():
    """Map each seeded call to its table, or to its fitted attributes."""
    with warnings.catch_warnings(action="ignore"):
        return {
            name: _numbers(result)
            or {
                key: None if key == "gap_" else _numbers(value)
                for key, value in vars(result).items()
                if key.endswith("_") and not key.startswith("_")
            }
            for name, result in _calls()
        }


if __name__ == "__main__":
    sections = {"signatures": signatures(), "options": options(), "results": results()}
    lines = [
        f'"{section}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in sections.items()
    ]
    with Path(__file__).with_name("released").joinpath(f"{lr.__version__}.json").open("x") as file:
        file.write("{" + ",\n".join(lines) + "}\n")
