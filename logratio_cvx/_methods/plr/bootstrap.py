"""Bootstrap intervals for the balances, and the external independence of each group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from logratio_cvx._base.arrays import Array, Indices, as_level
from logratio_cvx._data.columns import match_columns
from logratio_cvx._fitting.models import design_of
from logratio_cvx._fitting.resampling import bootstrap_rows
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import Report, Summary
from logratio_cvx._methods.plr.balances import INTERNAL, holding_partition, part_list, tied_groups
from logratio_cvx._methods.plr.refits import refit

_CAN_GO, _MUST_STAY = "can be removed", "must stay"
_ONLY_ALONE = "could go alone, but not with the other removable parts"


@dataclass(frozen=True, eq=False, repr=False)
class BalanceBootstrap(Report):
    """What :meth:`PLRLasso.bootstrap` found. It prints as its summary.

    Attributes
    ----------
    intervals : DataFrame
        ``balance``, ``kind``, ``coef``, ``ci_lower``, ``ci_upper`` and ``excludes_zero`` for each
        row of the partition.
    subcompositions : DataFrame
        A row for each tied group and, as in the paper, one for all of them together: ``parts``;
        ``coef``, ``ci_lower`` and ``ci_upper`` of the balance of these parts against all others;
        ``internally_independent``, ``externally_independent`` and ``verdict``.
    removable : list of str
        The parts of the groups that are independent in both senses, alone and together.
    draws : DataFrame
        The coefficient of each balance in each resample.
    gaps : ndarray
        The relative duality gap of each resample's fit.
    level : float
    relaxed : bool
    """

    intervals: pd.DataFrame
    subcompositions: pd.DataFrame
    removable: list[str]
    draws: pd.DataFrame
    gaps: Array
    level: float
    relaxed: bool
    _model: Any

    def reduced_model(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None
    ) -> Any:
        """Fit the model again at the same ``alpha``, without the parts in ``removable``.

        X has the columns of the first fit. The new model takes the remaining columns, which it
        picks by name from a DataFrame.
        """
        model = self._model
        tree, _, names = model._gradient()
        stay = np.flatnonzero(~np.isin(names, self.removable))
        if len(stay) < 2:
            raise ValueError(
                "There is no reduced model: no ratio is left once the removable parts go, so at "
                "this penalty the composition shows no effect on the response."
            )
        covariates = list(design_of(model).levels)
        frame = match_columns(model, X, covariates).frame
        if not isinstance(X, pd.DataFrame):
            y, sample_weight, offset = (
                None if values is None else np.asarray(values)
                for values in (y, sample_weight, offset)
            )
        reduced = clone(model).set_params(
            alpha=model.alpha_,
            covariates=covariates or None,
            partition=None if model.partition is None else tree.restricted(stay).signs(),
        )
        frame = frame.loc[:, frame.columns.isin([*names[stay], *covariates])]
        return reduced.fit(frame, y, sample_weight, offset=offset)

    def summary(self) -> Summary:
        """Return the intervals, the verdict on each subcomposition, and how to read them."""
        how = "without a penalty, on the groups found at" if self.relaxed else "at"
        facts = {
            "Resamples": f"{len(self.draws)}, {how} alpha = {self._model.alpha_:.4g}",
            "Intervals": f"{100 * self.level:g}% percentile",
            "Certificate": f"largest relative duality gap {self.gaps.max():.1e}",
            "Verdict": self._verdict(),
        }
        tested = self.subcompositions.assign(parts=self.subcompositions.parts.map(part_list))
        intervals = self.intervals.reset_index()
        internal = intervals.kind == INTERNAL
        tables = {
            "Balances": intervals[~internal | intervals.excludes_zero],
            "Each subcomposition against all other parts": tested[
                ["parts", "coef", "ci_lower", "ci_upper", "verdict"]
            ],
        }
        notes = [
            "A group is externally independent, and can be removed, if the interval of its balance "
            "against all other parts holds zero. That is a lack of evidence, not a proof.",
            "The intervals do not allow for the choice of alpha and of the groups from these data.",
        ]
        if not self.relaxed:
            notes.append(
                "The coefficients are shrunken, which can move a group without effect off zero. "
                "Before concluding that a group matters, check with relaxed=True."
            )
        if hidden := int((internal & ~intervals.excludes_zero).sum()):
            notes.insert(
                0, f"Balances within a group whose interval holds zero ({hidden}) are hidden."
            )
        return Summary("Bootstrap of the L1-plr lasso", facts, tables, notes)

    def _verdict(self) -> str:
        if self.subcompositions.empty:
            return "no parts are tied, so there is no subcomposition to remove"
        if len(self.intervals) <= len(self.removable):
            return "the composition shows no effect on the response at this penalty"
        if self.removable:
            return f"{part_list(self.removable, 60)} can be removed; see reduced_model()"
        return "no subcomposition is externally independent, so every part must stay"


def bootstrap(
    model: Any, study: Study, n_resamples: int, level: float, relaxed: bool
) -> BalanceBootstrap:
    """Refit ``model`` on resamples of its training data, ``study``."""
    level = as_level(level, "level")
    study = study.take(np.flatnonzero(study.weights))
    samples = bootstrap_rows(study, n_resamples, model.random_state)
    tree, coef, names = model._gradient()
    if relaxed:
        _check_relaxable(coef, len(model.covariate_coef_), samples)
        coef = refit(model, study, [np.arange(len(study))], relaxed)[0][0]
    coefs, gaps = refit(model, study, samples, relaxed)
    draws = pd.DataFrame(tree.coordinates(coefs), columns=tree.labels)
    lower, upper = _percentiles(draws.to_numpy(), level)
    intervals = model.balances_[["balance", "kind"]].assign(
        coef=tree.coordinates(coef),
        ci_lower=lower,
        ci_upper=upper,
        excludes_zero=(lower > 0) | (upper < 0),
    )
    tested = _judge_groups(coef, coefs, names, level)
    gone = {part for parts in tested.parts[tested.verdict == _CAN_GO] for part in parts}
    removable = [name for name in names if name in gone]
    return BalanceBootstrap(intervals, tested, removable, draws, gaps, level, relaxed, model)


def _check_relaxable(coef: Array, n_covariates: int, samples: list[Indices]) -> None:
    unknowns = len(np.unique(coef)) + n_covariates
    if unknowns >= (fewest := min(len(np.unique(sample)) for sample in samples)):
        raise ValueError(
            f"Without the penalty there are {unknowns} coefficients, but a resample has only "
            f"{fewest} distinct rows. Use a larger alpha, which fuses more parts, or relaxed=False."
        )


def _percentiles(draws: Array, level: float) -> Array:
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)


def _holds_zero(draws: Array, level: float) -> bool:
    lower, upper = _percentiles(draws, level)
    return bool(((lower <= 0) & (upper >= 0)).all())


def _against_rest(coefs: Array, parts: Indices) -> Array:
    """Return the coefficient of the balance of ``parts`` against all others, if any."""
    r, D = len(parts), coefs.shape[-1]
    return coefs[..., parts].sum(axis=-1) * (np.sqrt(D / (r * (D - r))) if r < D else 0.0)


def _act_as_one(coef: Array, coefs: Array, groups: list[Indices], level: float) -> bool:
    """Whether every balance that links these groups may be zero."""
    union = np.sort(np.concatenate(groups))
    links = holding_partition(coef[union]).coordinates(coefs[:, union])[:, : len(groups) - 1]
    return _holds_zero(links, level)


def _judge_groups(coef: Array, coefs: Array, names: Any, level: float) -> pd.DataFrame:
    """Test each group, and their union, by its balance against all other parts."""
    groups = tied_groups(coef)
    verdicts = [_MUST_STAY] * len(groups)
    leaving: list[Indices] = []
    # Groups that could each go alone may still differ from one another. The largest goes first.
    for g in np.argsort([-len(group) for group in groups], kind="stable"):
        if _holds_zero(_against_rest(coefs, groups[g]), level):
            together, verdicts[g] = [*leaving, groups[g]], _ONLY_ALONE
            external = _holds_zero(_against_rest(coefs, np.concatenate(together)), level)
            if external and _act_as_one(coef, coefs, together, level):
                leaving, verdicts[g] = together, _CAN_GO
    tested = [(group, True, verdict) for group, verdict in zip(groups, verdicts, strict=True)]
    if len(groups) > 1 and len(union := np.sort(np.concatenate(groups))) < len(coef):
        verdict = _CAN_GO if len(leaving) == len(groups) else _MUST_STAY
        tested.append((union, _act_as_one(coef, coefs, groups, level), verdict))
    rows = []
    for parts, internal, verdict in tested:
        draws = _against_rest(coefs, parts)
        interval = (float(_against_rest(coef, parts)), *_percentiles(draws, level))
        rows.append(
            (names[parts].tolist(), *interval, internal, _holds_zero(draws, level), verdict)
        )
    independence = ["internally_independent", "externally_independent"]
    return pd.DataFrame(
        rows, columns=["parts", "coef", "ci_lower", "ci_upper", *independence, "verdict"]
    )
