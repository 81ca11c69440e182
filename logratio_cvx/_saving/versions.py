"""Write a model in the earliest version of the format that holds it, so that more releases read it.

Versions 1 and 2 are closed: their readers refuse any method, setting, family or rule for zeros that
came later. They pass over keys that they do not know in the other sections, so a model whose
predictions depend on such a key must have the later version too.
"""

from inspect import signature
from typing import Any

from logratio_cvx._data.zeros.replacer import ZeroReplacer

NEWEST = 3

# What version 3 adds: settings that are None by default, methods, families and keys of the design.
_NEW_SETTINGS = ("reweight", "impute", "starts")
_NEW_METHODS = ("rank",)
_NEW_FAMILIES = ("quantile", "negative-binomial")
_NEW_IN_DESIGN = ("blocks",)

_FAMILIES = ("gaussian", "huber", "binomial", "poisson", "cox")
_ZERO_RULES = ("auto", "pseudocount", "multiplicative", "gbm", "czm")
_SETTINGS = {
    "lasso": (
        "alpha family l1_ratio covariates unpaired penalty_weights part_groups constraints "
        "huber_delta zeros min_prevalence alphas alpha_min_ratio cv rule scoring solver tol "
        "n_jobs random_state verbose "
    ),
    "two-stage": (
        "alpha n_ratios conservative family covariates max_ratios zeros min_prevalence alphas "
        "alpha_min_ratio cv rule scoring solver tol n_jobs random_state verbose "
    ),
    "stepwise": (
        "search stop family covariates force exclude signs denominator max_ratios significance "
        "exhaustive zeros min_prevalence cv rule scoring solver tol n_jobs random_state verbose "
    ),
    "plr": (
        "alpha family l1_ratio covariates partition huber_delta zeros min_prevalence alphas "
        "alpha_min_ratio cv rule scoring solver tol n_jobs random_state verbose "
    ),
    "trex": ("phi method q n_restarts refit n_bootstraps solver tol n_jobs random_state verbose "),
    "log-ratio-trex": (
        "phi method q n_restarts refit n_bootstraps covariates zeros min_prevalence solver tol "
        "n_jobs random_state verbose "
    ),
    "knockoffs": (
        "fdr statistic offset method n_draws draw_fdr phi phis fit_intercept sigma solver tol "
        "n_jobs random_state verbose "
    ),
    "zeros": ("method detection_limits pseudocount fraction adjust "),
}


def oldest_form(document: dict[str, Any], build: type) -> dict[str, Any]:
    """Return the document in the earliest version that loses nothing."""
    if _needs_version_3(document):
        return document
    settings = {name: x for name, x in document["settings"].items() if name not in _NEW_SETTINGS}
    return _as_version_1(document | {"version": 2, "settings": settings}, build)


def _needs_version_3(document: dict[str, Any]) -> bool:
    settings = document["settings"]
    family, penalty = settings.get("family"), settings.get("penalty")
    return (
        document["method"] in _NEW_METHODS
        or any(settings.get(name) is not None for name in _NEW_SETTINGS)
        or (family["family"]["name"] if isinstance(family, dict) else family) in _NEW_FAMILIES
        or (isinstance(penalty, dict) and "not_saved" not in penalty)
        or any(key in document["model"].get("design", ()) for key in _NEW_IN_DESIGN)
    )


def _as_version_1(document: dict[str, Any], build: type) -> dict[str, Any]:
    if document["method"] not in _SETTINGS:
        return document
    settings, model = document["settings"], document["model"]
    zeros: Any = model["design"]["zeros"] if "design" in model else {"rule": "auto", "settings": {}}
    given = settings.get("zeros")
    replacers = [zeros, *([given["estimator"]] if isinstance(given, dict) else [])]
    later = [(settings, _later(settings, document["method"], build))]
    later += [(x["settings"], _later(x["settings"], "zeros", ZeroReplacer)) for x in replacers]
    known = settings.get("family", "gaussian") in _FAMILIES and zeros["rule"] in _ZERO_RULES
    if not known or any(entries[x] != default for entries, new in later for x, default in new):
        return document
    for entries, new in later:
        for name, _ in new:
            del entries[name]
    return document | {"version": 1}


def _later(settings: dict[str, Any], method: str, build: type) -> list[tuple[str, Any]]:
    """Return the settings that version 1 lacks, with their defaults."""
    parameters, old = signature(build).parameters, _SETTINGS[method].split()
    return [(name, parameters[name].default) for name in settings if name not in old]
