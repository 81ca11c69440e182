"""The options that stand for an argument of the API. It imports nothing slow, for ``--help``."""

import argparse
from typing import Any, NamedTuple

from logratio_cvx._base.names import (
    FAMILIES,
    IMPUTATIONS,
    REWEIGHTINGS,
    SEARCHES,
    SOLVERS,
    ZERO_RULES,
)
from logratio_cvx._methods import records

METHODS = {name: method for name, method in records.METHODS.items() if method.help}


def methods_with(flag: str) -> tuple[str, ...]:
    """Return the methods that take an option: those that list it, or all if none does."""
    return tuple(x.name for x in METHODS.values() if flag in x.flags.split()) or tuple(METHODS)


class Option(NamedTuple):
    """A flag, its keywords for ``add_argument``, its name in the API and its methods."""

    flag: str
    keywords: dict[str, Any]
    name: str
    methods: tuple[str, ...]

    def given(self, arguments: argparse.Namespace, prefix: str = "") -> Any:
        """Return what the user gave, or None."""
        return getattr(arguments, prefix + self.flag[2:].replace("-", "_"), None)


def option(flag: str, takes: Any, text: str, name: str = "", **more: Any) -> Option:
    """``takes`` is a type, a tuple of choices, or None for a switch."""
    if takes is None:
        keywords = {"action": "store_const", "const": True}
    else:
        keywords = {"choices" if isinstance(takes, tuple) else "type": takes}
        keywords |= {"metavar": "N" if takes is int else "X"} if takes in (int, float) else {}
    methods = methods_with(flag)
    if any(x.name not in methods for x in METHODS.values() if not x.ordinary):
        text += f" [{', '.join(methods)}]"
    name = name or flag[2:].replace("-", "_")
    return Option(flag, keywords | more | {"help": text}, name, methods)


def several(metavar: str) -> dict[str, Any]:
    """Return the keywords of an option that takes a list, and may be repeated."""
    return {"nargs": "+", "action": "extend", "metavar": metavar}


def _penalty(text: str) -> float | str:
    return text if text in ("lasso", "theory") else float(text)


# argparse quotes the function's name when it refuses a value.
_penalty.__name__ = "penalty"


def _folds(text: str) -> int | str:
    return text if text == "groups" else int(text)


_folds.__name__ = "number of folds"


def _count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


_NUMERIC = ("gaussian", "huber", "poisson", "scaled", "quantile", "negative-binomial")
#: The scores that can choose a model, and the families that have them.
SCORES = {
    "roc_auc": ("binomial",),
    "accuracy": ("binomial", "multinomial", "ordinal"),
    "balanced_accuracy": ("binomial", "multinomial", "ordinal"),
    "neg_mean_squared_error": _NUMERIC,
    "neg_mean_absolute_error": _NUMERIC,
    "concordance": ("cox", "fine-gray", "conditional"),
}
_STATISTICS = ("trex", "trex_path", "lasso", "sqrt_lasso")

#: The settings that define the convex problem, which ``compare`` takes too.
PROBLEM = (
    option(
        "--family",
        tuple(FAMILIES),
        "the kind of response: %(choices)s; inferred by default",
        metavar="NAME",
    ),
    option(
        "--zeros",
        ZERO_RULES,
        "how zeros are replaced: %(choices)s; auto by default",
        metavar="RULE",
    ),
    option("--impute", IMPUTATIONS, "how blanks are filled: %(choices)s", metavar="RULE"),
    option("--thinned", None, "average each rank over thinning to a common depth"),
    option(
        "--min-prevalence",
        float,
        "leave out parts found in a smaller share of samples; 0 by default",
    ),
    option(
        "--alpha",
        _penalty,
        "a number, lasso or theory; cross-validated by default",
        metavar="X",
    ),
    option("--l1-ratio", float, "below 1, the elastic net"),
    option("--reweight", REWEIGHTINGS, "spare large coefficients, and select fewer null parts"),
    option("--huber-delta", float, "where Huber's loss turns linear"),
    option("--standardize", None, "give each part's log the same spread, learned in the fold"),
    option("--size-power", float, "how much less a large clade is penalised; 1 by default"),
    option("--correlation", ("independence", "exchangeable", "ar1"), "GEE within --groups"),
    option("--rho", float, "that correlation; estimated by default"),
    option("--visits", str, "the covariate that orders a subject's rows", metavar="COLUMN"),
    option("--unpaired", None, "also allow the log of a single part"),
    option(
        "--phi",
        float,
        "larger selects less; 0.5 by default, 0.4 for log-ratio-trex",
    ),
    option("--tol", float, "the relative duality gap to meet"),
)
FITTING = (
    option(
        "--cv",
        _folds,
        "the number of folds, or groups to leave out one of --groups at a time",
        metavar="N",
    ),
    option("--rule", ("min", "1se"), "the best, or the simplest within one error"),
    option("--scoring", tuple(SCORES), "%(choices)s; else the deviance", metavar="NAME"),
    option("--alphas", int, "how many penalties to try"),
    option("--alpha-min-ratio", float, "the last penalty over the first"),
    option("--n-ratios", int, "how many ratios; cross-validated by default"),
    option("--conservative", None, "keep the first stage's shrinkage"),
    option("--max-ratios", int, "the most ratios to try"),
    option("--search", SEARCHES, "which ratios may enter"),
    option(
        "--stop", _count_or_word, "auto (the default), bic, ebic, aic, bonferroni, cv or a count"
    ),
    option("--first", str, "ratios that enter first", "force", **several("A/B")),
    option("--exclude", str, "parts or ratios that never enter", **several("NAME")),
    option("--denominator", str, "for --search alr", metavar="PART"),
    option("--exhaustive", None, "refit every candidate at every step"),
    option("--q-trex", None, "use the q-TREX heuristic", "method", const="q"),
    option("--starts", ("lasso",), "start q-TREX along the lasso's path, and not at random"),
    option("--refit", None, "least squares on the selection"),
    option("--n-bootstraps", int, "resamples for selection frequencies"),
    option("--fdr", float, "the false discovery rate, also of --penalty slope; 0.1 by default"),
    option("--statistic", _STATISTICS, "what ranks the variables"),
    option("--knockoffs", ("equicorrelated", "sdp"), "their construction", "method"),
    option("--knockoff-offset", int, "1 controls the FDR, 0 a modified one", "offset"),
    option("--n-draws", int, "draws of knockoffs to aggregate"),
    option(
        "--solver", str, f"the back end: {', '.join(SOLVERS)} or another of cvxpy's", metavar="NAME"
    ),
    option("--n-jobs", int, "workers; results do not depend on it"),
    option("--random-state", int, "the seed; 0 by default"),
    option("--verbose", None, "show progress"),
)
