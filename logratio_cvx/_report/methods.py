"""A Methods paragraph, which names every setting that is not the default."""

from collections.abc import Callable, Iterator
from inspect import signature
from typing import Any

import pandas as pd
from sklearn import config_context

import logratio_cvx
from logratio_cvx._base.messages import counted, listed
from logratio_cvx._fitting.models import design_of
from logratio_cvx._methods.lasso.reweighted import PENALTIES
from logratio_cvx._methods.records import METHODS
from logratio_cvx._report.blocks import Text
from logratio_cvx._report.subject import Findings, Subject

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
    "log-contrast": ("penalised log-contrast regression", ""),
    "rank": ("an elastic net on normal scores of the parts' shares", "Zou and Hastie 2005"),
    "trex": ("the TREX", _TREX),
    "knockoffs": ("the knockoff filter", f"Barber and Candès 2015; {_TREX}"),
}
#: The settings that other sentences state, or that change no result.
_ELSEWHERE = (
    *("alpha", "family", "covariates", "zeros", "impute", "thinned"),
    *("random_state", "n_jobs", "verbose"),
)
_SENTENCES: dict[str, Callable[[Any], str]] = {
    "min_prevalence": lambda x: f"Parts had to be present in {100 * x:g}% of the samples.",
    "rule": lambda x: "Tuning took the simplest model within one standard error of the best.",
    "standardize": lambda x: "The penalty was standardised by each part's clr deviation.",
    "l1_ratio": lambda x: f"The penalty was an elastic net, with l1_ratio = {x:g}.",
    "unpaired": lambda x: "Logs of single parts were allowed beside the ratios.",
    "part_groups": lambda x: "The coefficients summed to zero within each given group of parts.",
    "correlation": lambda x: f"We solved estimating equations, with an {x} working correlation.",
    "reweight": lambda x: f"The lasso was reweighted, to a local minimum of {PENALTIES[x][1]}.",
    "penalty_weights": lambda x: f"Each part's penalty had a weight of its own ({_shown(x)}).",
    "constraints": lambda x: f"The coefficients obeyed our own constraints ({_shown(x)}).",
}


def methods(subject: Subject, found: Findings) -> list[Any]:
    """Write a paragraph for a paper, and what is needed to repeat the analysis."""
    seed = subject.settings.get("random_state", subject.random_state)
    sentences = [*_of_the_fit(subject), *_of_the_settings(subject), *_of_the_checks(subject, found)]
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
        f"We related {subject.outcome} to {size} with {method}, for "
        f"{_family_in_words(subject)}{adjusted}.",
        *[f"The parts came from the tables {listed(study.tables)}, each treated on its own."]
        * bool(study.tables),
        *design_of(model).notes(),
    ]
    tuned = subject.record.tuned
    if "alpha" in settings and tuned["alpha"] != settings["alpha"]:
        how = "theory" if settings["alpha"] == "theory" else "cross-validation"
        sentences.append(f"The penalty, alpha = {tuned['alpha']:.3g}, was chosen by {how}.")
    elif "alpha" in settings:
        sentences.append(f"The penalty was fixed at alpha = {settings['alpha']:.3g}.")
    return sentences


def _of_the_settings(subject: Subject) -> Iterator[str]:
    defaults, others = signature(type(subject.model)).parameters, []
    for name, value in subject.settings.items():
        default = defaults[name].default
        if (
            name in _ELSEWHERE
            or value is default
            or (pd.api.types.is_scalar(value) and value == default)
        ):
            continue
        if name == "penalty":
            yield f"The penalty term was {subject.summary.facts['Penalty term']}."
        elif name in _SENTENCES:
            yield _SENTENCES[name](value)
        else:
            others.append(f"{name} = {_shown(value)}")
    if others:
        yield f"The other settings that differ from the defaults were {', '.join(others)}."
    words = {"sample_weight": "weights", "offset": "an offset", "strata": "strata"}
    if given := [words[name] for name in subject.keywords if name in words]:
        yield f"The samples had {' and '.join(given)}."
    if subject.has_parts and (groups := subject.study.groups) is not None:
        yield f"They came in {counted(len(set(groups)), 'group')}, which no fold or resample split."


def _shown(value: Any) -> str:
    """Return a setting in a few words."""
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(_shown, value))}]"
    if pd.api.types.is_list_like(value):
        return f"{len(value):,} given values" if hasattr(value, "__len__") else "given values"
    if callable(value):
        return f"the function {getattr(value, '__name__', type(value).__name__).strip('<>')}"
    text = " ".join(repr(value.item() if hasattr(value, "item") else value).split())
    return text if len(text) <= 80 else f"a given {type(value).__name__}"


def _family_in_words(subject: Subject) -> str:
    family = subject.study.family
    own = {x: value for x, value in family.settings.items() if value != getattr(type(family), x)}
    settings = ", ".join(f"{name} = {_shown(value)}" for name, value in own.items())
    words = f"our own loss, {family.label}" if family.make_loss else f"the {family.label} family"
    return words + f" ({settings})" * bool(settings)


def _of_the_checks(subject: Subject, found: Findings) -> list[str]:
    sentences = []
    if found.accuracy is not None:
        sentences.append(
            f"Accuracy was estimated by nested cross-validation ({found.accuracy.design}), with "
            "all preprocessing and tuning repeated in each fold. Its intervals come from a "
            "jackknife, widened for the training samples that the folds share."
        )
    if found.accuracy is not None and found.accuracy._is_by_site:
        sentences.append("The score is the mean of those within the groups.")
    if found.rank_accuracy is not None:
        sentences.append("An elastic net on normal scores of shares was judged on the same folds.")
    if found.table_gains is not None:
        sentences.append("The accuracy was measured again without each table.")
    if found.compared_blanks:
        sentences.append("The fit was repeated under three rules for blanks.")
    if subject.needs_thinning and found.q_values is not None:
        sentences.append(
            "Since sequencing depth differed with the outcome, the analyses of single parts and "
            "ratios used counts thinned to a common depth."
        )
    if found.associations is not None:
        sentences.append(
            "Whether a part differs on its own was tested by a score test, relative to the 70% of "
            "parts that changed least and with any counts thinned to a common depth."
        )
    if found.q_values is not None:
        sentences.append(
            "Whether a part adds to the others was tested with a debiased zero-sum lasso (after "
            "Shi, Zhang and Li 2016, and Lu, Shi and Li 2019), behind a permutation test of the "
            "global null."
        )
    if found.q_values is not None or found.associations is not None:
        sentences.append(
            f"The target false discovery rate was {subject.fdr:g} (Benjamini and Hochberg 1995); "
            "the evidence that it is held is simulation."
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
