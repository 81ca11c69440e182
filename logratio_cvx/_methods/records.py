"""One record for each method: all that saving and the command line know of it.

It imports nothing slow, for ``--help``. The fields that are saved, and the tables and figures that
are written, belong to the estimator: see ``_fitting.outputs``.
"""

from importlib import import_module
from typing import Any, NamedTuple


class Method(NamedTuple):
    """A method's word in files and on the command line, and its public class.

    Without ``help`` it is for Python alone. ``flags`` are its options, beyond those of every
    method. The columns of an ``ordinary`` one are not parts: no logs are taken, and zeros stay.
    """

    name: str
    class_name: str
    help: str = ""
    flags: str = ""
    ordinary: bool = False
    comparable: bool = False

    @property
    def estimator(self) -> Any:
        """The class."""
        return getattr(import_module("logratio_cvx"), self.class_name)


_PARTS = "--zeros --impute --min-prevalence"
_TUNED = f"{_PARTS} --family --cv --rule --scoring"
_PENALIZED = f"{_TUNED} --alpha --alphas --alpha-min-ratio"
_LASSO = f"{_PENALIZED} --l1-ratio --huber-delta"
_TREX = "--phi --q-trex --starts --refit --n-bootstraps"

_RECORDS = (
    Method(
        "lasso",
        "LogRatioLasso",
        "log-ratio lasso: a sparse log-contrast (the default)",
        f"{_LASSO} --unpaired --standardize --correlation --rho --visits --reweight",
        comparable=True,
    ),
    Method(
        "two-stage",
        "TwoStageLogRatioLasso",
        "the lasso as a screen, then a few ratios of its parts",
        f"{_PENALIZED} --standardize --n-ratios --conservative --max-ratios",
    ),
    Method(
        "stepwise",
        "StepwiseLogRatio",
        "forward selection of pairwise log-ratios",
        f"{_TUNED} --max-ratios --search --stop --first --exclude --denominator --exhaustive",
    ),
    Method("plr", "PLRLasso", "L1-plr lasso: fuses parts into groups", _LASSO, comparable=True),
    Method(
        "tree",
        "TreeLogRatioLasso",
        "log-ratio lasso on the clades of a taxonomy or a tree",
        f"{_PENALIZED} --huber-delta --tree --size-power",
        comparable=True,
    ),
    Method(
        "log-ratio-trex",
        "LogRatioTREX",
        "TREX on log-ratios, with no penalty to tune",
        f"{_PARTS} {_TREX}",
        comparable=True,
    ),
    Method(
        "trex",
        "TREX",
        "TREX on ordinary predictors",
        f"{_TREX} --landscape",
        ordinary=True,
        comparable=True,
    ),
    Method(
        "knockoffs",
        "KnockoffFilter",
        "selects ordinary predictors at a false discovery rate",
        "--phi --fdr --statistic --knockoffs --knockoff-offset --n-draws",
        ordinary=True,
    ),
    Method(
        "log-contrast",
        "LogContrastRegression",
        "a log-contrast under another --penalty",
        f"{_PENALIZED} --standardize",
        comparable=True,
    ),
    Method(
        "rank",
        "RankElasticNet",
        "elastic net on the parts' ranks: for prediction, not a log-contrast",
        f"{_PENALIZED.removeprefix('--zeros ')} --thinned",
        comparable=True,
    ),
)
METHODS = {method.name: method for method in _RECORDS}
