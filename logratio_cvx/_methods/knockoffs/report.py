"""A fitted knockoff filter in words: what was selected, what is promised, and why not more."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._fitting.record import record_of
from logratio_cvx._fitting.summary import Summary, describe_gap

_STATISTICS = {
    "trex": "TREX subproblem values",
    "trex_path": "TREX path over phi",
    "lasso": "lasso signed maximum, from the exact path",
    "sqrt_lasso": "square-root lasso signed maximum, from the exact path",
}
# Below this separation, a knockoff is too like its original to lose to it reliably.
_CLOSE = 0.01


def added_rows(model: Any, p: int) -> str:
    """Return the warning for p < n ≤ 2p."""
    n, rows = model.n_samples_, model.n_added_rows_
    noise = f"noise of standard deviation {model.sigma_:.3g}"
    opening = f"Knockoffs of {p} columns need {n + rows} rows, but X has {n}. Added rows ({rows})"
    if model.sigma is not None:
        return f"{opening} hold {noise}, so FDR control is approximate unless that sigma is exact."
    source = f"from a residual with df = {p - rows}" if rows < p else "by the scaled lasso"
    return f"{opening} hold {noise}, estimated {source}, so FDR control is only approximate."


def summarize(model: Any) -> Summary:
    """Describe a fitted ``KnockoffFilter``."""
    table, count = model.table_, len(model.draw_statistics_)
    chosen = table[table["selected"]].sort_values("statistic", ascending=False, kind="stable")
    knockoffs = "your own"
    if model.s_ is not None:
        knockoffs = f"{model.method}, mean correlation {1 - model.s_.mean():.3f} with the originals"
    facts = {
        "Data": f"{model.n_samples_} samples, {len(table)} variables",
        "Knockoffs": knockoffs,
        "Statistic": _STATISTICS.get(model.statistic, "your own"),
        "Target FDR": f"{model.fdr:g} (offset {model.offset})",
        "Draws": "1" if count == 1 else f"{count}; the statistic shown is the mean e-value",
        "Threshold": f"{model.threshold_:.4g}" if len(chosen) else "none",
        "Selected": str(len(chosen)),
    }
    if model.statistic in ("trex", "trex_path"):
        facts["Certificate"] = describe_gap(model.gap_, model.solver)
    notes = [*([] if len(chosen) else _why_empty(model)), *_obstacles(model), *_promises(model)]
    return Summary(
        "Knockoff filter",
        facts,
        {"Selected": chosen.drop(columns="selected")},
        notes,
        list(record_of(model).doubts),
    )


def _why_empty(model: Any) -> Iterator[str]:
    W, best = model.draw_statistics_, model.table_["q_value"].min()
    wins, losses, fewest = (W > 0).sum(), (W < 0).sum(), math.ceil(round(1 / model.fdr, 9))
    if not W.any():
        cause = "every variable ties with its knockoff, as when y is constant or fitted exactly"
    elif len(W) > 1:
        cause = (
            f"too few variables beat their knockoffs in enough draws: k of them need a mean "
            f"e-value of {W.shape[1] / model.fdr:.4g}/k each"
        )
    elif model.offset and wins < fewest:
        cause = (
            f"with offset=1, an FDR of {model.fdr:g} takes at least {fewest} selections, but only "
            f"{wins} of the {W.size} variables beat their knockoffs"
        )
    else:
        cause = (
            f"no threshold brings the estimated share of false selections down to {model.fdr:g} "
            f"({wins} variables beat their knockoffs, and {losses} lost)"
        )
    yield Message("Nothing is selected: ", cause, ".")
    if best < 1:
        yield f"The smallest FDR that selects anything is {best:.3g}."
    yield "An empty selection does not show that the variables have no effect."


def _obstacles(model: Any) -> Iterator[str]:
    if model.interpolates_:
        yield (
            Message(
                "The TREX fits y exactly, so all of its subproblems tie. Try a larger phi, or ",
                Arg("statistic", "lasso"),
                ".",
            )
        )
    if model.s_ is None:
        return
    copies = model.table_["variable"].to_numpy()[model.s_ == 0]
    if copies.size:
        yield (
            "The SDP made these variables their own knockoffs, so they cannot be selected: "
            f"{listed(copies)}."
        )
    if np.median(model.s_) < _CLOSE:
        yield (
            "The columns are nearly collinear, so most knockoffs are near copies and power is low. "
            "Merge or drop near-duplicate columns, or try the other method=."
        )


def _promises(model: Any) -> Iterator[str]:
    single = len(model.draw_statistics_) == 1
    bounded = f"The expected share of false selections is at most {model.fdr:g}"
    if single and not model.offset:
        bounded = (
            "offset=0 does not control the FDR: with no true effects it can select something about "
            f"half of the time. Only the mean of false/(selected + {1 / model.fdr:.4g}) is at most "
            f"{model.fdr:g}"
        )
    condition = "the model is linear, with independent Gaussian noise of one variance"
    if model.s_ is None:
        condition = "your knockoffs are valid, which is not checked"
    if model.n_added_rows_:
        yield f"{bounded}, approximately, if {condition}."
        yield added_rows(model, len(model.table_))
    else:
        yield f"{bounded}, if {condition}."
    if single and model.s_ is not None:
        yield Message(
            "The selection varies with random_state. ",
            Arg("n_draws", 20),
            " steadies it, at a cost in power.",
        )
    if not single:
        yield f"The q-values hold each draw's level fixed, at {model.draw_fdr or model.fdr / 2:g}."
