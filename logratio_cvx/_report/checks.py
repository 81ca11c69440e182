"""The sections that test the result: other samples, sequencing depth, and the rule for zeros."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.accuracy import refitted
from logratio_cvx._assessment.robustness.selection import read_selection
from logratio_cvx._assessment.robustness.sensitivity import compare_treatments, zero_sensitivity
from logratio_cvx._assessment.robustness.stability import StabilitySelection
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._base.names import IMPUTATIONS
from logratio_cvx._base.sparsity import positives, zero_share
from logratio_cvx._data.blanks import has_blanks
from logratio_cvx._data.blocks import seen
from logratio_cvx._data.scale import is_whole
from logratio_cvx._fitting.checks.association import outcome_sets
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
    parts = seen(study.parts)
    totals = study.reads.get("", parts.sum(axis=1))
    rows = pd.DataFrame({"total": totals, "zeros": 1 - positives(parts, axis=1) / parts.shape[1]})
    table = rows.groupby(outcome_sets(study), observed=True).agg(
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
    counted_in = {name: table for name, table in study.each_table() if _has_depth(table)}
    if doubt is None and not counted_in:
        raise Absent("The values are not counts, so they do not show a sequencing depth.")
    if found.thinned is not None and found.accuracy is not None:
        lead = (
            f"With the counts thinned to a common depth, held-out samples give "
            f"{found.thinned._stated()}, beside {found.accuracy.score:.2f} without."
        )
    elif doubt is not None:
        lead = "Depth follows the outcome: see the doubts at the top."
    elif "thinned" in design_of(subject.model).rules:
        lead = "The counts were thinned to a common depth for the fit."
    else:
        lead = "No sign was found that depth could explain the result."
    why = (
        "Deeper samples have fewer zeros, so ratios can reveal how deeply a sample was sequenced. "
        "If depth goes with the outcome, a model can predict from that alone."
    )
    each = {
        name: _totals(table) for name, table in (counted_in or dict(study.each_table())).items()
    }
    table = pd.concat(each, names=["table"]).reset_index("table").reset_index(drop=True)
    table = table.drop(columns="table") if "" in each else table
    return [Text(lead, "lead"), Text(why), Listing("depth", table, "Total counts per sample")]


def _has_depth(table: Study) -> bool:
    is_assay = table.measured.intersection(table.part_names)
    return bool(table.reads) or (is_whole(seen(table.parts)) and not is_assay)


def zeros(subject: Subject, found: Findings) -> list[Any]:
    """Refit under other rules for zeros."""
    if not zero_share(subject.study.parts):
        raise Absent("The table has no zeros.")
    if "zeros" not in subject.settings:
        raise Absent("This model takes zeros as ties, so none is replaced.")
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
        Text(_survivors(subject, coef, kept, "zeros"), "lead"),
        Text(
            "A zero has no logarithm, so it must be replaced. The model was refitted, with the "
            f"same tuning, under these rules: {', '.join(result.models)}."
        ),
        Listing("zero_sensitivity", result.parts, _under_each_rule(subject), folded=True),
    ]


def _survivors(subject: Subject, coef: pd.Series, kept: Any, what: str) -> str:
    weight, sign = coef.abs()[kept].sum() / coef.abs().sum(), ", with one sign,"
    return (
        f"Of the model's {counted(len(coef), 'part')}, {kept.sum():,} stayed in"
        f"{sign * (len(subject.record.headings) == 1)} under every rule for {what}. They carry "
        f"{int(100 * weight + 1e-9)}% of its weight."
    )


def _under_each_rule(subject: Subject) -> str:
    if len(subject.record.headings) == 1:
        return "Coefficients under each rule"
    return "Each part's size under each rule: the norm of its coefficients, without a sign"


def blanks(subject: Subject, found: Findings) -> list[Any]:
    """Refit under every rule for blanks."""
    if not subject.has_parts or not has_blanks(subject.study.parts):
        return []
    coef, own = _selected(subject), subject.settings["impute"]
    subject.must_refit()
    rules = {rule: rule for rule in sorted(IMPUTATIONS, key=lambda rule: rule != own)}
    tuned, given = subject.silent(as_tuned(subject.model)), subject.keywords
    result = compare_treatments(tuned, subject.X, subject.y, "impute", rules, given, subject.n_jobs)
    kept = coef.index.isin(result.parts["part"][result.parts["survives"]])
    shown: list[Any] = [
        Text(_survivors(subject, coef, kept, "blanks"), "lead"),
        Text(f"The model was refitted, with the same tuning, under each rule. Its own is {own!r}."),
    ]
    if (ours := found.safe_accuracy) is not None:
        others = {x: refitted(ours, subject.n_jobs, impute=x) for x in rules if x != own}
        rows = [(rule, x.score, *x.interval) for rule, x in ({own: ours} | others).items()]
        table = pd.DataFrame(rows, columns=["rule", ours.measure, "ci_lower", "ci_upper"])
        differ = [x for x, other in others.items() if np.prod(ours._lead_over(other)[1:]) > 0]
        verdict = (
            f"differs under {listed(differ)}" if differ else "is not shown to depend on the rule"
        )
        shown.append(Listing("blank_rules", table, f"Held-out accuracy {verdict}"))
    found.compared_blanks = True
    return [*shown, Listing("blank_sensitivity", result.parts, _under_each_rule(subject), True)]
