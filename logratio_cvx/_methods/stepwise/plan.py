"""Read an estimator's settings into a search, and say when that search stops."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from logratio_cvx._base.arrays import Array, as_count, as_number
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import counted, one_of
from logratio_cvx._base.names import SEARCHES
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.cross_validation import CrossValidation, cross_validate
from logratio_cvx._fitting.study import Study, learn_design
from logratio_cvx._methods.stepwise import criteria
from logratio_cvx._methods.stepwise.data import prepare
from logratio_cvx._methods.stepwise.rules import (
    Rules,
    Vocabulary,
    as_list,
    read_signs,
    several_sums,
)
from logratio_cvx._methods.stepwise.search import Ending, Search, predictor
from logratio_cvx.families.base import Family

#: How many ratios cross-validation tries beyond those already in, unless ``max_ratios`` says.
CV_STEPS = 20


def check_settings(model: Any) -> None:
    """Refuse settings that no data could suit."""
    one_of(model.search, "search", SEARCHES)
    one_of(model.rule, "rule", ("min", "1se"))
    as_number(model.significance, "significance", positive=True, most=1.0)
    if isinstance(model.stop, str):
        one_of(model.stop, "stop, unless it is a count,", ("auto", *criteria.CRITERIA, "cv"))
    else:
        as_count(model.stop, "stop, unless it names a criterion,", least=0)
    if model.max_ratios is not None:
        as_count(model.max_ratios, "max_ratios", least=0)
    if model.denominator is not None and model.search != "alr":
        raise ValueError(
            Message(
                Arg("denominator"),
                " needs ",
                Arg("search", "alr"),
                f", but search is {model.search!r}.",
            )
        )
    forced = len(as_list(model.force))
    for name, most in (("stop", model.stop), ("max_ratios", model.max_ratios)):
        if isinstance(most, int | np.integer) and most < forced:
            raise ValueError(
                Message(Arg(name, most), f" counts the forced ratios too, and there are {forced}.")
            )


def charges(model: Any, search: Search) -> dict[str, criteria.Charge]:
    """Return what each criterion charges in this search."""
    return criteria.charges(search.data, search.rules, model.significance)


def begin(model: Any, study: Study, forced: list | None = None) -> tuple[Design, Search]:
    """Return the search on ``study``, with the forced ratios in.

    ``forced`` stands in for the setting in a fold or a resample. There a part may happen to be
    absent or a ratio redundant, and what depends on it is passed over.
    """
    design = learn_design(study, model.zeros, model.min_prevalence)
    vocabulary, strict = Vocabulary(study.part_names, design.kept), forced is None
    names = np.array(study.part_names, dtype=object)[design.kept]
    excluded = [vocabulary.find(term, "exclude") or () for term in as_list(model.exclude)]
    parts = np.setdiff1d(np.arange(len(names)), [term for term in excluded if len(term) == 1])
    banned = [term for term in excluded if len(term) == 2]
    denominator = None
    if model.denominator is not None and (strict or vocabulary.find(model.denominator, "")):
        (denominator,) = vocabulary.require(model.denominator, "denominator", 1)
        if denominator not in parts:
            raise ValueError(f"The denominator, {names[denominator]!r}, is also in exclude.")
    rules = Rules(
        names,
        np.argsort(np.argsort(names)),
        parts,
        model.search,
        bool(model.exhaustive),
        denominator,
        frozenset([*((j, k) for j, k in banned), *((k, j) for j, k in banned)]),
        read_signs(model.signs, vocabulary),
        several_sums(study, design),
    )
    search = Search(prepare(study, design), rules)
    for term in as_list(model.force) if forced is None else forced:
        try:
            j, k = vocabulary.require(term, "force", 2)
            search.add((j, k), "forced")
        except ValueError:
            if strict:
                raise
    return design, search


def _fold_candidates(
    model: Any, forced: list, sizes: range, train: Study, whole: Study
) -> tuple[Array, Family]:
    design, search = begin(model, replace(train, groups=None), forced)
    search.run(sizes[-1])
    return predictor(whole, design, search.data)(search.models(), sizes), train.family


def _bic_or_extended(model: Any, search: Search) -> Ending:
    """Run to BIC's end. If separation or saturation comes first, go back to the extended BIC's."""
    size, charge = len(search.steps), charges(model, search)
    ending = search.run(model.max_ratios, charge["bic"], model.verbose)
    if not ending.early:
        return ending
    # The extended BIC charges more at every step, so its search is the start of this one.
    reached = len(search.steps)
    sooner = search.cut_back(size, charge["ebic"])
    sooner = sooner or (ending.rejected and search.refusal(ending.rejected, charge["ebic"]))
    if not sooner:
        return ending
    return sooner._replace(
        reason=f"{sooner.reason}. That is the extended BIC, as the plain BIC did not stop by "
        f"itself: at {counted(reached, 'ratio')} it was about to fit the samples perfectly"
    )


def complete(model: Any, study: Study, search: Search) -> tuple[Ending, CrossValidation | None]:
    """Run a search until the model's rule stops it."""
    most, size = model.max_ratios, len(search.steps)
    if not isinstance(model.stop, str):
        count = model.stop if most is None else min(model.stop, most)
        ending = search.run(count, verbose=model.verbose)
        return ending._replace(early=len(search.steps) < count), None
    if model.stop == "auto":
        return _bic_or_extended(model, search), None
    if model.stop != "cv":
        return search.run(most, charges(model, search)[model.stop], model.verbose), None
    sizes = range(size, max(size + CV_STEPS if most is None else most, size) + 1)
    # The ratios that are already in count as prior knowledge, in every fold.
    forced = [tuple(search.rules.names[list(pair)]) for pair in search.fit.pairs]
    results = cross_validate(
        partial(_fold_candidates, model, forced, sizes),
        study,
        cv=model.cv,
        scoring=model.scoring,
        random_state=model.random_state,
        n_jobs=model.n_jobs,
        verbose=model.verbose,
    )
    count = sizes[results.choose(model.rule)]
    ending = search.run(count)
    if len(search.steps) == count:
        limit = ", the most that it tried (see max_ratios)" * (count == sizes[-1])
        ending = Ending(f"cross-validation chose {count} as the number of ratios{limit}")
    return ending, results
