"""Turn the arguments of ``fit`` and ``compare`` into an estimator and its data."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx import Table, ZeroReplacer
from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import counted
from logratio_cvx._data.io.cells import as_text
from logratio_cvx._data.labels import is_opaque
from logratio_cvx._data.samples import Samples, as_samples, described_by
from logratio_cvx._fitting.checks.spelling import spelling_doubts
from logratio_cvx._fitting.checks.subjects import subjects_doubt
from logratio_cvx.cli import choosing, options, penalty, reading
from logratio_cvx.cli.reading_options import reading_options, split_commas
from logratio_cvx.cli.response import as_numbers, is_numeric, read_response

_ROLES = ("response", "event", "start", "groups", "strata", "weights", "offset")
_FOR_PARTS = ("covariates", "categorical", *_ROLES[2:], "pseudocount", "depth")


@dataclass(frozen=True, eq=False)
class Analysis:
    """An unfitted ``model`` for ``model.fit(X, y, **keywords)``. The table has the notes."""

    model: Any
    X: pd.DataFrame
    y: Any
    keywords: dict[str, Any]
    table: Table

    @property
    def samples(self) -> Samples:
        """X, with what the table says of it."""
        # Its doubts are printed apart, and its tree has become a setting.
        return replace(described_by(as_samples(self.X), self.table), doubts=(), tree=None)


def prepare(arguments: Namespace) -> Analysis:
    """Check the options against the method, read the files, and note every assumption."""
    penalty.choose_method(arguments)
    method, settings = arguments.method, _settings(arguments)
    roles = {role: name for role in _ROLES if (name := getattr(arguments, role)) is not None}
    named = [*(arguments.covariates or ()), *(arguments.categorical or ())]
    how = {"negatives": "keep"} if options.METHODS[method].ordinary else {}
    how |= reading_options(arguments)
    table = reading.read_files(arguments, how, [*roles.values(), *named])
    if not table.taxonomy.shape[1] and all(is_opaque(str(name)) for name in table.parts.columns):
        table.notes.append("To see taxa in place of hashes or sequences, give --taxonomy FILE.")
    covariates = split_commas(named, table.metadata)
    for role, name in (*roles.items(), *(("covariates", name) for name in covariates)):
        reading.variable(table, name, f"--{role}")
    if clash := [x for x in covariates if x in (arguments.response, arguments.event)]:
        raise ValueError(f"{clash[0]!r} is the response, so it cannot be a covariate too.")
    table = _complete(table, [*roles.values(), *covariates], arguments)
    columns = {role: table.metadata[name] for role, name in roles.items()}
    # With --case, the labels are gone before the fit could check them.
    if arguments.case is not None:
        marked = columns.get("event", columns["response"])
        table.doubts.extend(spelling_doubts(repr(marked.name), marked))

    model = options.METHODS[method].estimator(**settings, **penalty.part_settings(arguments, table))
    has_family = "family" in model.get_params()
    if not has_family and arguments.event:
        raise ValueError(f"--method {method} fits least squares only, so it cannot take --event.")
    y, family, notes = read_response(
        columns, arguments, arguments.family if has_family else "gaussian"
    )
    table.notes.extend(notes)
    name = getattr(family, "name", family)
    if "scoring" in settings and name not in options.SCORES[settings["scoring"]]:
        usable = ", ".join(score for score, which in options.SCORES.items() if name in which)
        choice = f"must be one of: {usable}" if usable else "can only be left out"
        raise ValueError(f"--scoring for the {name} family {choice}.")
    if not {"groups", "strata"} & set(roles):
        _look_for_subjects(table, y, list(roles.values()), options.METHODS[method].ordinary)
    if "tree" in model.get_params():
        model.set_params(tree=_tree(arguments, table))
    elif arguments.tree is not None:
        raise ValueError(f"--tree does not apply to --method {method}. It is for tree.")
    if has_family:
        model.set_params(family=family)
    else:
        table.notes.append(f"--method {method} fits least squares to {arguments.response!r}.")
    if options.METHODS[method].ordinary:
        as_samples(table).require_one_table(f"--method {method}")
        table.notes.append(
            Message(
                "The columns read as parts (",
                Arg("parts"),
                ") are ordinary predictors here: no logs are taken, and zeros stay. For parts "
                "of a whole, use --method log-ratio-trex.",
            )
        )
        return Analysis(model, table.parts, y, {}, table)
    model.set_params(covariates=covariates or None)
    if "zeros" in model.get_params():
        model.set_params(zeros=_zeros(arguments, table))
    elif arguments.pseudocount is not None or arguments.depth is not None:
        raise ValueError(f"--method {method} takes zeros as ties. For depth, add --thinned.")
    labels = split_commas(arguments.categorical, table.metadata)
    extra = {name: _covariate(table, name, name in labels) for name in covariates}
    X = pd.concat([table.parts, pd.DataFrame(extra)], axis=1) if extra else table.parts
    keywords = {
        keyword: as_numbers(columns[role], f"--{role}")
        for role, keyword in (("weights", "sample_weight"), ("offset", "offset"))
        if role in columns
    }
    if "strata" in columns:
        keywords["strata"] = columns["strata"]
    if "groups" in columns:
        keywords["groups"] = columns["groups"]
        table.notes.append(_describe_groups(columns["groups"], model))
    return Analysis(model, X, y, keywords, table)


def _tree(arguments: Namespace, table: Table) -> Any:
    """Return the user's tree, else the table's, else its taxonomy, else None for the names."""
    if arguments.tree is not None:
        return arguments.tree
    if table.tree is None and not table.taxonomy.shape[1]:
        return None
    source = "taxonomy" if table.tree is None else "own tree"
    table.notes.append(f"The clades come from the table's {source} (--tree).")
    return table.tree or table.taxonomy.reindex(table.parts.columns)


def _look_for_subjects(table: Table, y: Any, used: list[str], ordinary: bool) -> None:
    others = table.metadata.drop(columns=used)
    advice = "Average each subject's samples first." if ordinary else ""
    doubt = subjects_doubt(others, y, advice)
    if doubt is not None:
        table.doubts.append(doubt.message)


def _settings(arguments: Namespace) -> dict[str, Any]:
    """Return the estimator's settings, and refuse an option that the method would ignore."""
    method = arguments.method
    given = [x for x in (*options.PROBLEM, *options.FITTING) if x.given(arguments) is not None]
    if arguments.family == "gaussian":
        # A method with no choice of family is Gaussian already.
        given = [x for x in given if x.flag != "--family" or method in x.methods]
    if vars(arguments).get("cv") == "groups":
        # The report's folds take it, whatever the method.
        given = [x for x in given if x.flag != "--cv" or method in x.methods]
    if arguments.penalty == "slope":
        given = [x for x in given if x.flag != "--fdr"]  # It belongs to the penalty.
    for option in given:
        if method not in option.methods:
            raise ValueError(
                f"{option.flag} does not apply to --method {method}. "
                f"It is for {', '.join(option.methods)}."
            )
    for name in _FOR_PARTS if options.METHODS[method].ordinary else ():
        if getattr(arguments, name) is not None:
            raise ValueError(
                f"--{name} does not apply to --method {method}, which takes ordinary predictors."
            )
    if vars(arguments).get("cv") == "groups" and arguments.groups is None:
        raise ValueError("--cv groups leaves out one group at a time, so it needs --groups.")
    return {option.name: option.given(arguments) for option in given}


def _complete(table: Table, variables: list[str], arguments: Namespace) -> Table:
    """Drop the samples that cannot be used. Blank parts are dropped only on request."""
    if table.parts.shape[1] == 0:
        raise ValueError(
            f"No column of {arguments.tables[0][1]} was read as a part. Give the table of amounts "
            "first, and this one as --metadata, or name its parts with --parts."
        )
    is_ordinary = options.METHODS[arguments.method].ordinary
    table = choosing.with_variables(table, [arguments.response, arguments.event], variables)
    table = choosing.without_blanks(
        table, arguments.drop_incomplete, arguments.impute, not is_ordinary
    )
    return table if is_ordinary or table.parts.shape[1] == 0 else choosing.with_compositions(table)


def _zeros(arguments: Namespace, table: Table) -> str | ZeroReplacer:
    """Return the treatment of zeros, with the table's detection limits where it can use them."""
    rule, limits = arguments.zeros or "auto", table.detection_limits
    if arguments.pseudocount is not None:
        if rule not in ("auto", "pseudocount"):
            raise ValueError(f"--pseudocount does not apply to --zeros {rule}.")
        rule = "pseudocount"
    if arguments.depth is not None:
        if rule not in ("auto", "thinned"):
            raise ValueError(f"--depth does not apply to --zeros {rule}.")
        return ZeroReplacer("thinned", depth=arguments.depth)
    limits = limits[limits.index.isin(table.parts.columns)]
    if len(limits) and rule in ("auto", "multiplicative"):
        stated = counted(len(limits), "part")
        table.notes.append(
            assumed(f"The table's detection limits ({stated}) are used for zeros", "zeros")
        )
        return ZeroReplacer(rule, detection_limits=limits.to_dict())
    if len(limits) and table.blocks.empty:
        table.notes.append(
            assumed(f"The rule {rule} does not use the table's detection limits", "zeros")
        )
    if arguments.pseudocount is None:
        return rule
    return ZeroReplacer(rule, pseudocount=arguments.pseudocount)


def _covariate(table: Table, name: str, is_label: bool) -> pd.Series:
    column = table.metadata[name]
    if name in table.parts:
        raise ValueError(f"The covariate {name!r} has the name of a part. Rename one of them.")
    if is_numeric(column) and not is_label:
        table.notes.append(f"The covariate {name!r} is a number (--categorical).")
        return column
    text, numbers = column.map(as_text).astype(object), pd.to_numeric(column, errors="coerce")
    if not is_label and 0.5 < np.mean(numbers.notna()) < 1:
        mend = "Use --missing if that means no value, or --categorical if these are all labels."
        as_numbers(column, "The covariate", mend)
    table.notes.append(f"The covariate {name!r} has {counted(text.nunique(), 'level')}.")
    return text.astype("category") if is_label else text


def _describe_groups(groups: pd.Series, model: Any) -> str:
    settings = model.get_params(deep=False)
    tuned = None in (settings.get("alpha", 0), settings.get("n_ratios", 0))
    opening = f"{groups.name!r} has {counted(groups.nunique(), 'group')}"
    if "stop" in settings:
        return f"{opening}; standard errors and the stopping rule allow for them."
    if settings.get("correlation"):
        return f"{opening}, within which the fit allows for correlation."
    tuned = tuned or settings.get("alpha") == "lasso"
    if tuned or settings.get("n_bootstraps"):
        return f"{opening}, and no fold or resample splits one."
    return f"{opening}, but they have no effect, since this fit uses no folds or resamples."
