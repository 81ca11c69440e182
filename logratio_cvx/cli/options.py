"""The options that stand for an argument of the API. It imports nothing slow, for ``--help``."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

from logratio_cvx._base.names import FAMILIES, SOLVERS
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


def _option(flag: str, takes: Any, text: str, name: str = "", **more: Any) -> Option:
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


def _or_none(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        return False if text.lower() in ("none", "false") else convert(text)

    # argparse quotes the function's name when it refuses a value.
    read.__name__ = convert.__name__
    return read


def _count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _separator(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


READING = (
    _option("--parts", str, "the parts, by name or as FIRST:LAST", **several("NAME")),
    _option("--not-parts", str, "other columns that are not parts", **several("NAME")),
    _option("--sample-id", _or_none(str), "the column of ids, or none", metavar="COLUMN"),
    _option("--orientation", ("auto", "rows", "columns"), "where the samples are"),
    _option("--header", _or_none(int), "the line of names, from 1, or none", metavar="LINE"),
    _option("--units-row", _or_none(int), "the line of units, or none", metavar="LINE"),
    _option("--skip-rows", int, "lines to leave out", **several("LINE")),
    _option("--separator", _separator, "a character, tab or space", metavar="CHARACTER"),
    _option("--decimal", str, "the decimal mark: . or ,", metavar="MARK"),
    _option("--encoding", str, "the text encoding, such as cp1252", metavar="NAME"),
    _option("--sheet", str, "the sheet of a workbook, or an R file's object", metavar="NAME"),
    _option("--rank", str, "sum taxa to this rank, or take it from a MetaPhlAn table"),
    _option("--level", str, "the level to take from a mothur shared file"),
    _option("--negatives", ("refuse", "limits", "missing", "keep"), "what a negative part means"),
    _option("--missing", str, "more words that mean a missing value", **several("WORD")),
    _option("--below-limit", str, "more words that mean not detected", **several("WORD")),
)
#: These exist again as ``--metadata-sheet`` and so on, for the second file.
METADATA_READING = tuple(
    option
    for option in READING
    if option.name in ("sheet", "header", "skip_rows", "separator", "decimal", "encoding")
)

_NUMERIC = ("gaussian", "huber", "poisson")
#: The scores that can choose a model, and the families that have them.
SCORES = {
    "roc_auc": ("binomial",),
    "accuracy": ("binomial",),
    "balanced_accuracy": ("binomial",),
    "neg_mean_squared_error": _NUMERIC,
    "neg_mean_absolute_error": _NUMERIC,
    "concordance": ("cox",),
}
_ZEROS = ("auto", "pseudocount", "multiplicative", "gbm", "czm")
_SEARCHES = ("unrestricted", "non-overlapping", "alr", "approximate")
_STATISTICS = ("trex", "trex_path", "lasso", "sqrt_lasso")

#: The settings that define the convex problem, which ``compare`` takes too.
PROBLEM = (
    _option("--family", tuple(FAMILIES), "the kind of response; inferred by default"),
    _option("--zeros", _ZEROS, "how zeros are replaced"),
    _option("--min-prevalence", float, "leave out parts in a smaller share"),
    _option("--alpha", float, "the penalty; cross-validated by default"),
    _option("--l1-ratio", float, "below 1, the elastic net"),
    _option("--huber-delta", float, "where Huber's loss turns linear"),
    _option("--unpaired", None, "also allow the log of a single part"),
    _option(
        "--phi",
        float,
        "larger selects less; 0.5 by default, 0.4 for log-ratio-trex",
    ),
    _option("--tol", float, "the relative duality gap to meet"),
)
FITTING = (
    _option("--cv", int, "the number of folds; 10 by default"),
    _option("--rule", ("min", "1se"), "the best, or the simplest within one error"),
    _option("--scoring", tuple(SCORES), "%(choices)s; else the deviance", metavar="NAME"),
    _option("--alphas", int, "how many penalties to try"),
    _option("--alpha-min-ratio", float, "the last penalty over the first"),
    _option("--n-ratios", int, "how many ratios; cross-validated by default"),
    _option("--conservative", None, "keep the first stage's shrinkage"),
    _option("--max-ratios", int, "the most ratios to try"),
    _option("--search", _SEARCHES, "which ratios may enter"),
    _option("--stop", _count_or_word, "bic, aic, bonferroni, cv or a count"),
    _option("--first", str, "ratios that enter first", "force", **several("A/B")),
    _option("--exclude", str, "parts or ratios that never enter", **several("NAME")),
    _option("--denominator", str, "for --search alr", metavar="PART"),
    _option("--exhaustive", None, "refit every candidate at every step"),
    _option("--q-trex", None, "use the q-TREX heuristic", "method", const="q"),
    _option("--refit", None, "least squares on the selection"),
    _option("--n-bootstraps", int, "resamples for selection frequencies"),
    _option("--fdr", float, "the false discovery rate; 0.1 by default"),
    _option("--statistic", _STATISTICS, "what ranks the variables"),
    _option("--knockoffs", ("equicorrelated", "sdp"), "their construction", "method"),
    _option("--knockoff-offset", int, "1 controls the FDR, 0 a modified one", "offset"),
    _option("--n-draws", int, "draws of knockoffs to aggregate"),
    _option("--solver", ("auto", *SOLVERS), "the back end"),
    _option("--n-jobs", int, "workers; results do not depend on it"),
    _option("--random-state", int, "the seed; 0 by default"),
    _option("--verbose", None, "show progress"),
)
