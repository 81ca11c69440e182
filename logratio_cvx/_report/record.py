"""The sections for the record: what was read, the fit with its certificate, and the methods."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

import logratio_cvx
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._base.sparsity import zero_share
from logratio_cvx._fitting.models import design_of
from logratio_cvx._methods.records import METHODS
from logratio_cvx._report.blocks import Facts, Items, Text, of_summary
from logratio_cvx._report.subject import Absent, Findings, Subject

_LASSO, _TREX = "Bates and Tibshirani 2019", "Bien, Gaynanova, Lederer and Müller 2018"
_PLR = "Saperas-Riera, Mateu-Figueras and Martín-Fernández 2023"
#: How a paper would name each method, and whom it would cite. Any other goes by its title.
_CITED = {
    "lasso": ("the log-ratio lasso", _LASSO),
    "two-stage": ("the two-stage log-ratio lasso", _LASSO),
    "stepwise": ("stepwise selection of pairwise log-ratios", "Coenders and Greenacre 2022"),
    "plr": ("the L1-plr lasso", _PLR),
    "tree": ("the tree-aggregated log-ratio lasso", "Bien, Yan, Simpson and Müller 2021"),
    "log-ratio-trex": ("the TREX on log-ratios", _TREX),
    "trex": ("the TREX", _TREX),
    "knockoffs": ("the knockoff filter", f"Barber and Candès 2015; {_TREX}"),
}


def what_was_read(subject: Subject, found: Findings) -> list[Any]:
    """List the data, and every assumption of the reader."""
    facts = {"Samples": f"{len(subject.frame):,}", "Variables": f"{subject.frame.shape[1]:,}"}
    if subject.has_parts:
        study = subject.study
        del facts["Variables"]
        facts["Parts"] = f"{len(study.part_names):,}, of whose values "
        facts["Parts"] += f"{zero_share(study.parts):.0%} are zeros"
        facts["Outcome"] = f"{subject.response or 'y'} ({study.family.label}{_counts(subject)})"
        facts["Covariates"] = listed(study.covariates.columns, 20) or "none"
    groups = subject.study.groups if subject.has_parts else None
    facts["Groups"] = "none were given: every sample is taken to be independent of the others"
    if groups is not None:
        facts["Groups"] = f"{len(pd.unique(np.asarray(groups))):,}, each kept whole"
    if others := [name for name in subject.keywords if name != "groups"]:
        facts["Also given"] = ", ".join(others)
    return [Facts(facts), Items(subject.X.notes)]


def _counts(subject: Subject) -> str:
    study = subject.study
    if study.classes is not None:
        sizes = zip(study.classes, np.bincount(study.y.astype(int)), strict=True)
        return ": " + ", ".join(f"{str(name)!r} in {size:,}" for name, size in sizes)
    if study.family.is_survival and study.balance is not None:
        return f": {counted(int(np.count_nonzero(study.balance)), 'event')}"
    return ""


def certificate(subject: Subject, found: Findings) -> list[Any]:
    """Quote the certificate, and say what it does not cover."""
    if "Certificate" not in subject.summary.facts:
        raise Absent("This fit reports no duality gap.")
    scope = (
        "The gap bounds how far the solver stopped from the best answer to the problem that it was "
        "given; near zero, the arithmetic is right. It says nothing of whether the model is true."
    )
    if subject.record.chooses_ratios:
        scope += " The ratios were chosen one at a time, and a better set of them may exist."
    return [Facts({"Certificate": subject.summary.facts["Certificate"]}), Text(scope)]


def the_fit(subject: Subject, found: Findings) -> list[Any]:
    """Show the method's own summary."""
    return [
        Text(f"{subject.summary.title}. These figures come from the samples that trained it."),
        *of_summary(subject.summary, "summary", folded=True),
    ]


def methods(subject: Subject, found: Findings) -> list[Any]:
    """Write a paragraph for a paper, and what is needed to repeat the analysis."""
    seed = subject.settings.get("random_state", subject.random_state)
    sentences = [*_of_the_fit(subject), *_of_the_checks(subject, found)]
    sentences.append(
        f"The analysis used logratio_cvx {logratio_cvx.__version__}"
        + (f", with the random seed {seed}." if isinstance(seed, int) else ", with no fixed seed.")
    )
    with config_context(print_changed_only=True):
        call = subject.model.__repr__(N_CHAR_MAX=2000)
    given = "".join(f", {name}={name}" for name in subject.keywords)
    given += f", random_state={subject.random_state}" * (subject.random_state != 0)
    given += f", cv={subject.cv!r}" * (isinstance(subject.cv, int | str) and subject.cv != 5)
    given += f", fdr={subject.fdr:g}" * (subject.fdr != 0.1) + ", quick=True" * subject.quick
    command = subject.command or f"logratio_cvx.report({' '.join(call.split())}, X, y{given})"
    return [Text(" ".join(sentences)), Text(command, "code")]


def _of_the_fit(subject: Subject) -> list[str]:
    model, settings = subject.model, subject.settings
    names = [x.name for x in METHODS.values() if x.class_name == type(model).__name__]
    method, source = _CITED.get("".join(names), (subject.summary.title.lower(), ""))
    method += f" ({source})" * bool(source)
    if not subject.has_parts:
        n, p = subject.frame.shape
        size = f"{counted(p, 'variable')} in {counted(n, 'sample')}"
        return [f"We related {subject.outcome} to {size} with {method}."]
    study = subject.study
    size = f"{counted(len(study.part_names), 'part')} in {counted(len(study), 'sample')}"
    adjusted = ", ".join(map(str, study.covariates.columns))
    adjusted = f", adjusted for {adjusted}" * bool(adjusted)
    sentences = [
        f"We related {subject.outcome} to {size} with {method}, for the {study.family.label} "
        f"family{adjusted}.",
        *design_of(model).notes(),
    ]
    tuned = subject.record.tuned
    if "alpha" in settings and tuned["alpha"] != settings["alpha"]:
        how = "theory" if settings["alpha"] == "theory" else "cross-validation"
        sentences.append(f"The penalty, alpha = {tuned['alpha']:.3g}, was chosen by {how}.")
    elif "alpha" in settings:
        sentences.append(f"The penalty was fixed at alpha = {settings['alpha']:.3g}.")
    return sentences


def _of_the_checks(subject: Subject, found: Findings) -> list[str]:
    sentences = []
    if found.accuracy is not None:
        sentences.append(
            f"Accuracy was estimated by nested cross-validation ({found.accuracy.design}), with "
            "all preprocessing and tuning repeated in each fold. Its intervals come from a "
            "jackknife, widened for the training samples that the folds share."
        )
    if subject.needs_thinning and found.q_values is not None:
        sentences.append(
            "Since sequencing depth differed with the outcome, the analyses of single parts and "
            "ratios used counts thinned to a common depth."
        )
    if found.q_values is not None:
        sentences.append(
            "Single parts were tested with a debiased zero-sum lasso (after Shi, Zhang and Li "
            "2016, and Lu, Shi and Li 2019). The false discovery rate was controlled at "
            f"{subject.fdr:g} (Benjamini and Hochberg 1995) behind a permutation test of the "
            "global null; the evidence for this procedure's error rate is simulation."
        )
    if found.ratio_accuracy is not None:
        sentences.append(
            f"A short list of ratios came from the conservative two-stage lasso ({_LASSO})."
        )
    if found.n_subsamples:
        sentences.append(
            f"Stability was assessed in {found.n_subsamples} random halves of the data "
            "(Meinshausen and Bühlmann 2010)."
        )
    return sentences
