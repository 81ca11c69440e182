"""Draw a combination of features, and a small awkward study for it.

Each module of ``features`` adds to the axes, with any of these dicts by name:

``ESTIMATORS``  a class
``FAMILIES``    a function of (eta, rng) that gives (family, y, further arguments of ``fit``)
``PENALTIES``   a function of the number of parts, for ``LogContrastRegression``
``OPTIONS``     a function of the ``Case`` that changes its data and returns settings
``FOLLOW_UPS``  a function of (case, fitted model, folder) that asserts something
"""

import importlib
import inspect
import pkgutil
import traceback
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

from helpers import SOLVERS
from sweep import features

N, PARTS = 48, ["Cu", "Zn $x$", "=Pb", "Ni<b>", "Größe", "rare", "twin"]


@cache
def axis(name):
    names = sorted(x.name for x in pkgutil.iter_modules(features.__path__))
    modules = [importlib.import_module(f"sweep.features.{x}") for x in names]
    return {key: value for x in modules for key, value in vars(x).get(name, {}).items()}


@dataclass
class Case:
    rng: np.random.Generator
    estimator: type
    X: pd.DataFrame
    y: object
    given: dict
    settings: dict = field(default_factory=dict)
    family: str = "gaussian"
    options: list = field(default_factory=list)

    def takes(self, setting):
        return setting in inspect.signature(self.estimator).parameters

    def model(self, **changes):
        return self.estimator(**self.settings | changes)

    def fit(self, **changes):
        return self.model(**changes).fit(self.X, self.y, **self.given)

    def changed(self, **fields):
        return replace(self, **fields)

    @property
    def new_rows(self):
        """The keywords of ``predict``."""
        return {name: self.given[name] for name in ("offset",) if name in self.given}

    def __repr__(self):
        return f"{self.estimator.__name__} {self.family} {self.options} {self.settings}"


def pick(rng, choices):
    return sorted(choices)[rng.integers(len(choices))]


def _counts(rng):
    """Counts with zeros, unequal depths, a part seen twice, and one that copies another."""
    counts = rng.poisson(rng.lognormal(2.5, 1.2, (N, len(PARTS))) * rng.uniform(0.5, 2, (N, 1)))
    counts[2:, -2], counts[:, -1] = 0, counts[:, -3]
    counts[:, 0] += 1
    return pd.DataFrame(counts, pd.Index([f"S{i}" for i in range(N)], name="sample"), PARTS)


def draw(seed):
    """Return the case with this number."""
    rng = np.random.default_rng(seed)
    X = _counts(rng)
    eta = np.log((X["Cu"] + 1) / (X["Zn $x$"] + 1)).to_numpy()
    # The estimators and the families take turns, so that a short sweep meets them all.
    estimators, families = axis("ESTIMATORS"), axis("FAMILIES")
    estimator = list(estimators.values())[seed % len(estimators)]
    case = Case(rng, estimator, X, eta + rng.normal(size=N), {})
    if case.takes("family"):
        case.family = list(families)[(seed // len(estimators) * 5 + seed) % len(families)]
        case.settings["family"], case.y, case.given = families[case.family](eta - eta.mean(), rng)
    if case.takes("penalty"):
        case.options.append(name := pick(rng, axis("PENALTIES")))
        case.settings["penalty"] = axis("PENALTIES")[name](len(PARTS))
    if case.takes("tree"):
        ranks = {"class": list("AAABBBB"), "genus": list("abaccdd")}
        case.settings["tree"] = pd.DataFrame(ranks, PARTS)
    if case.takes("alpha"):
        case.settings["alpha"] = 0.04
    case.settings["solver"] = pick(rng, ["auto", "auto", *SOLVERS[1:]])
    wanted = rng.integers(1, 4)
    for name in rng.permutation(sorted(axis("OPTIONS"))).tolist():
        trial = case.changed(X=case.X.copy(), given=dict(case.given))
        settings = axis("OPTIONS")[name](trial)
        fits = inspect.signature(estimator.fit).parameters
        if wanted and all(map(case.takes, settings)) and set(trial.given) <= set(fits):
            case = trial.changed(settings=case.settings | settings, options=[*case.options, name])
            wanted -= 1
    return case


class Refused(Exception):
    """The package said, in its own words, that it does not do this."""


@contextmanager
def refusing():
    """Turn a ``ValueError`` into ``Refused`` if we raised it, and not a library underneath."""
    try:
        yield
    except ValueError as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        if "logratio_cvx" in last.filename and last.line.startswith("raise"):
            raise Refused(str(error)) from error
        raise
