"""The sections that test the result: other samples, sequencing depth, and the rule for zeros."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._assessment.robustness.selection import read_selection
from logratio_cvx._assessment.robustness.sensitivity import zero_sensitivity
from logratio_cvx._assessment.robustness.stability import StabilitySelection
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted
from logratio_cvx._base.sparsity import positives, zero_share
from logratio_cvx._data.scale import is_whole
from logratio_cvx._fitting.models import design_of
from logratio_cvx._fitting.record import as_tuned
from logratio_cvx._fitting.study import Study
from logratio_cvx._report.blocks import Chart, Listing, Row, Text, of_summary
from logratio_cvx._report.results import NO_SIGNAL
from logratio_cvx._report.subject import Absent, Findings, Subject

_SUBSAMPLES = 40
_OFTEN = 0.75
_STRONGEST = 10
_MOST_ROWS = 15


def _selected(subject: Subject) -> pd.Series:
    """Return the coefficients of what the model selects, which must be something."""
    coef = read_selection(subject.model, subject.frame.columns).coef
    if not coef.any():
        raise Absent(f"The model selects no {subject.noun}.")
    return coef[coef != 0]


def stability(subject: Subject, found: Findings) -> list[Any]:
    """Refit on random halves, at the tuning that was chosen."""
    if not subject.predicts:
        raise Absent("This method has its own control of false selections.")
    chosen = (coef := _selected(subject)).index
    if not found.has_verdicts and len(chosen) > max(2 * coef.round(10).nunique(), _STRONGEST):
        raise Absent(
            "This model selects whole groups of parts, which single parts do not describe."
        )
    subject.must_refit()
    # A large model picks most parts in any refit, so only its strongest count. A model with a test
    # of its own ties parts into groups, which a cut would split.
    most = min(len(chosen), _STRONGEST, max(len(subject.model.get_support()) // 3, 2))
    halves = StabilitySelection(
        subject.silent(as_tuned(subject.model)),
        max_selected=None if found.has_verdicts else most,
        n_resamples=_SUBSAMPLES,
        n_jobs=subject.n_jobs,
        random_state=subject.random_state,
    ).fit(subject.X, subject.y, **subject.keywords)
    found.n_subsamples = _SUBSAMPLES
    table = pd.DataFrame({"part": halves.part_names_, "frequency": halves.frequencies_})
    table["in_model"] = table["part"].isin(chosen)
    table = table.query("frequency > 0 or in_model")
    table = table.sort_values("frequency", ascending=False, kind="stable")
    rows = [
        Row(name, 0.0, share, "plain" if used else "faint", f"{share:.0%}")
        for name, share, used in table.head(_MOST_ROWS).itertuples(index=False)
    ]
    often = int((table["frequency"][table["in_model"]] >= _OFTEN).sum())
    units = "groups" if subject.has_parts and subject.study.groups is not None else "samples"
    rank = "selected" if found.has_verdicts else f"among the {most} strongest"
    axis = f"share of the refits in which the {subject.noun} is {rank}"
    keys = {"plain": "in the model", "faint": "not in the model"}
    return [
        *[NO_SIGNAL] * found.predicts_nothing,
        Text(
            f"Of the model's {counted(len(chosen), subject.noun)}, {often:,} "
            f"{'was' if often == 1 else 'were'} {rank} in at least "
            f"{_OFTEN:.0%} of the refits.",
            "lead",
        ),
        Text(
            f"The model was refitted, with the same tuning, to {_SUBSAMPLES} random halves of the "
            f"{units}. A {subject.noun} that seldom comes back owes its place to particular "
            "samples. Coming back often is not a test: the halves share the study's accidents."
        ),
        Chart(rows, axis, "share", keys, _OFTEN, (0.0, 1.0)),
        Listing("stability", table),
    ]


def verdicts(subject: Subject, found: Findings) -> list[Any]:
    """Show the method's own test of its fit. Most have none, and then there is no section."""
    if subject.quick or subject.record.verdicts is None:
        return []
    summary = subject.record.verdicts(subject.X, subject.y, **subject.keywords)
    found.doubts, found.has_verdicts = found.doubts + summary.doubts, True
    return [Text(summary.title, "lead"), *of_summary(summary, "verdicts")]


def _totals(study: Study) -> pd.DataFrame:
    """Describe the totals and the zeros in each class, or in each third of the outcome."""
    if study.classes is not None:
        sets = pd.Categorical.from_codes(study.y.astype(int), list(map(str, study.classes)))
    elif study.balance is not None:
        sets = pd.Categorical.from_codes(study.balance.astype(int), ["no event", "event"])
    else:
        thirds = np.searchsorted(np.quantile(study.y, [1 / 3, 2 / 3]), study.y)
        sets = pd.Categorical.from_codes(thirds, ["lowest third", "middle third", "highest third"])
    rows = pd.DataFrame(
        {
            "total": study.parts.sum(axis=1),
            "zeros": 1 - positives(study.parts, axis=1) / study.parts.shape[1],
        }
    )
    table = rows.groupby(sets, observed=True).agg(
        n_samples=("total", "size"),
        least_total=("total", "min"),
        median_total=("total", "median"),
        largest_total=("total", "max"),
        share_of_zeros=("zeros", "mean"),
    )
    return table.reset_index(names="outcome")


def depth(subject: Subject, found: Findings) -> list[Any]:
    """Compare the totals with the outcome."""
    study, doubt = subject.study, subject.depth_doubt
    if doubt is None and not is_whole(study.parts):
        raise Absent("The values are not counts, so they do not show a sequencing depth.")
    if found.thinned is not None and found.accuracy is not None:
        lead = (
            f"With the counts thinned to a common depth, held-out samples give "
            f"{found.thinned._stated()}, beside {found.accuracy.score:.2f} without."
        )
    elif doubt is not None:
        lead = "Depth follows the outcome: see the doubts at the top."
    elif design_of(subject.model).zeros.method_ == "thinned":
        lead = "The counts were thinned to a common depth for the fit."
    else:
        lead = "No sign was found that depth could explain the result."
    why = (
        "Deeper samples have fewer zeros, so ratios can reveal how deeply a sample was sequenced. "
        "If depth goes with the outcome, a model can predict from that alone."
    )
    table = Listing("depth", _totals(study), "Total counts per sample")
    return [Text(lead, "lead"), Text(why), table]


def zeros(subject: Subject, found: Findings) -> list[Any]:
    """Refit under other rules for zeros."""
    if not (share := zero_share(subject.study.parts)):
        raise Absent("The table has no zeros.")
    coef = _selected(subject)
    subject.must_refit()
    tuned = subject.silent(as_tuned(subject.model))
    result = zero_sensitivity(
        tuned, subject.X, subject.y, n_jobs=subject.n_jobs, **subject.keywords
    )
    kept = coef.index.isin(result.parts["part"][result.parts["survives"]])
    weight = coef.abs()[kept].sum() / coef.abs().sum()
    if weight < 0.5 and not found.predicts_nothing:
        found.doubts.append(
            Message(
                f"The choice of parts depends on how zeros are replaced: only {kept.sum()} of "
                f"the model's {len(coef)} survive every rule. Leave out rare parts with ",
                Arg("min_prevalence"),
                ", and name only those that survive.",
            )
        )
    return [
        Text(
            f"Of the model's {counted(len(coef), 'part')}, {kept.sum():,} stayed in, with one "
            f"sign, under every rule for zeros. They carry {int(100 * weight + 1e-9)}% of its "
            "weight.",
            "lead",
        ),
        Text(
            f"A zero has no logarithm, so it must be replaced, and {share:.0%} of the values are "
            f"zeros. The model was refitted, with the same tuning, under these rules: "
            f"{', '.join(result.models)}."
        ),
        Listing("zero_sensitivity", result.parts, "Coefficients under each rule", folded=True),
    ]
