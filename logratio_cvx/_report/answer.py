"""The opening of the page: the answer in plain words, and what may be reported."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from logratio_cvx._assessment.held_out.result import HeldOutAccuracy
from logratio_cvx._base.messages import counted
from logratio_cvx._data.labels import relabel
from logratio_cvx._fitting.checks.depth import depth_doubt
from logratio_cvx._fitting.contrast import contrast_of
from logratio_cvx._report.accuracy import gains_in_words
from logratio_cvx._report.subject import Findings, Subject

_MOST_NAMES = 3
_LEAST_GROUPS = 6


@dataclass(frozen=True)
class Answer:
    """The ``tone`` is "yes", "no", or "open" where the data or the report leave it in doubt."""

    tone: str
    headline: str
    detail: str
    may: list[str] = field(default_factory=list)
    may_not: list[str] = field(default_factory=list)


def write_answer(subject: Subject, found: Findings, doubts: list[str]) -> Answer:
    """Say what was found, and no more."""
    result, n_used = found.accuracy, int(np.count_nonzero(subject.model.get_support()))
    if not subject.predicts:
        return _of_a_selector(subject, n_used, bool(doubts))
    used = f"the model's {counted(n_used, subject.noun)}"
    may, may_not = [], []
    if result is None:
        tone, headline = "open", f"Whether anything predicts {subject.outcome} was not measured."
        detail = "The section on accuracy says why. A model can fit its own samples and no others."
        may_not.append("Any accuracy from the fit itself: the same samples trained and tuned it.")
    else:
        tone, headline, detail = _verdict(subject, found, result, doubts)
        if found.thinned is not None:
            may.append(f"The held-out accuracy at a common depth: {found.thinned._stated()}.")
        elif subject.depth_doubt is None or not result.predicts:
            may.append(f"The held-out accuracy: {result._stated()}.")
    may += _discoveries(subject, found, found.associations, "differs on its own")
    if subject.depth_doubt is None or subject.needs_thinning:
        may += _discoveries(subject, found, found.q_values, "adds to the others")
        may += _ratios(subject, found)
    if found.table_gains is not None and tone != "no":
        may.append(gains_in_words(found.table_gains))
    if found.q_values is not None and _names_any(found.associations):
        may_not.append(
            "That a part is unrelated to the outcome because it adds nothing to the others."
        )
    if subject.depth_doubt is not None and tone != "no":
        may_not.append("This fit's coefficients, which may partly measure sequencing depth.")
    if n_used and tone == "no":
        may_not.append(f"Any of {used} as a signature: a model picks some from pure noise too.")
    elif n_used:
        may_not.append(f"That each of {used} matters: selection alone lets in many false ones.")
    if tone == "no":
        may_not.append("That there is no effect: a larger study might find one.")
    else:
        may_not.append(
            "A cause, or a change in absolute amounts." if subject.has_parts else "A cause."
        )
    return Answer(tone, headline, detail, may, may_not)


def _verdict(
    subject: Subject, found: Findings, result: HeldOutAccuracy, doubts: list[str]
) -> tuple[str, str, str]:
    outcome, parts, chance = subject.outcome, f"{subject.noun}s", result._measures[0].chance
    whole = "The composition" if subject.has_parts else "The model"
    rival = result._rival.removesuffix(" alone")
    detail = (
        f"On samples that it had not seen, the model reached {result._stated()}, where {chance:g} "
        "is chance and 1 is perfect."
    )
    if result._is_adjusted:
        low, high = result.gain_interval
        detail += f" With {result._rival} it is {result.baseline:z.2f}"
        gain = f", so the {parts} add {result.score - result.baseline:z.2f}"
        gain += f" ({low:z.2f} to {high:z.2f})"
        detail += f"{gain if np.isfinite(low) else ''}."
    n_groups = np.inf if result._study.groups is None else len(set(result._study.groups))
    if n_groups < _LEAST_GROUPS and result.score > chance and not result.beats_chance:
        headline = f"{n_groups} groups are too few to tell whether anything predicts {outcome}."
        return "no", headline, f"{detail} That may not carry over to a new group."
    if not result.beats_chance:
        headline = f"Nothing predicts {outcome} reliably better than chance in these data."
        if _names_any(found.associations) or _names_any(found.q_values):
            headline = (
                f"This model does not predict {outcome} reliably, though some parts stand out."
            )
        return "no", headline, f"{detail} The interval does not rule out chance."
    if not result.predicts:
        return (
            "no",
            f"{whole} is not shown to predict {outcome} beyond {rival}.",
            detail,
        )
    if found.thinned is not None:
        detail += f" At a common sequencing depth it is {found.thinned._stated()}."
        if not found.thinned.predicts:
            headline = f"Nothing predicts {outcome} once sequencing depth is made equal."
            return "no", headline, f"{detail} The apparent signal may be an artefact of depth."
    score = (found.safe_accuracy or result).score
    claim = outcome + " weakly" * ((score - chance) / (1 - chance) < (0.4 if chance else 0.15))
    claim += f", beyond {rival}" * result._is_adjusted
    # The report has itself met the doubt about depth, unless that outlasts the thinning.
    met = found.thinned is not None and depth_doubt(subject.study, subject.safe_zeros) is None
    if len(doubts) > met:
        return "open", f"{whole} seems to predict {claim}, but read the doubts.", detail
    return "yes", f"{whole} predicts {claim}.", detail


def _names(subject: Subject, names: list[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(relabel(names[:_MOST_NAMES], subject.labels)) + f" and {rest} more" * (
        rest > 0
    )


def _names_any(table: pd.DataFrame | None) -> bool:
    return table is not None and bool(table["selected"].any())


def _discoveries(
    subject: Subject, found: Findings, table: pd.DataFrame | None, claim: str
) -> list[str]:
    """Answer one of the two questions about single parts, under its own name."""
    if table is None:
        return []
    chosen, rate = table.query("selected"), f"a false discovery rate of {subject.fdr:.0%}"
    rate += " and a common depth" * subject.needs_thinning
    if chosen.empty:
        return [f"{claim.capitalize()}: this was shown for no part, at {rate}."]
    contrast, is_up = contrast_of(subject.model), chosen["estimate"] > 0
    sides = is_up.map({True: contrast.higher, False: contrast.lower})
    if "class" in chosen:
        sides = is_up.map({True: "higher in ", False: "lower in "}) + chosen["class"].astype(str)
    text = f"{claim.capitalize()}: {counted(len(chosen), 'part')}, at {rate}."
    for side, names in chosen["variable"].groupby(sides, sort=False):
        text += f" {side[0].upper()}{side[1:]}: {_names(subject, names.tolist())}."
    if found.predicts_nothing:
        text += " Since the parts together were not shown to predict, treat these as leads."
    return [text]


def _ratios(subject: Subject, found: Findings) -> list[str]:
    result = found.ratio_accuracy or (None if subject.depth_doubt else found.accuracy)
    if found.ratios is None or result is None or not result.predicts:
        return []
    count = counted(len(found.ratios), "named ratio")
    return [f"A score of {count}, with a held-out {result.measure} of {result.score:z.2f}."]


def _of_a_selector(subject: Subject, count: int, doubted: bool) -> Answer:
    detail = (
        "This method selects variables and makes no predictions. The notes under its fit, below, "
        "say what it promises of the selection."
    )
    if not count:
        headline = f"No variable was selected for {subject.outcome}."
        return Answer("no", headline, detail, [], ["That there is no effect: it may be too small."])
    names = subject.frame.columns[subject.model.get_support()].tolist()
    headline = f"{counted(count, 'variable')} {'was' if count == 1 else 'were'} selected"
    may = [f"The selection, with its target false discovery rate: {_names(subject, names)}."]
    headline += f" for {subject.outcome}{', but read the doubts' * doubted}."
    return Answer("open" if doubted else "yes", headline, detail, may, ["A cause."])
