"""Turn the response's columns into ``y``, and infer its family."""

from argparse import Namespace
from typing import Any

import pandas as pd

from logratio_cvx import families
from logratio_cvx._base.mends import Arg, Message, assumed
from logratio_cvx._base.messages import listed
from logratio_cvx._base.names import FAMILIES
from logratio_cvx._data.io.cells import as_text
from logratio_cvx.cli.reading_options import split_commas

_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_SURVIVAL = ("cox", "fine-gray")
_TWO_CLASSES = ("binomial", "conditional")
_MOST_CLASSES, _LEAST_IN_A_CLASS = 12, 5


def is_numeric(column: pd.Series) -> bool:
    """Whether the column holds numbers only."""
    return column.dtype.kind in "biuf"


def as_numbers(column: pd.Series, flag: str, mend: str = "") -> pd.Series:
    """Return the column as numbers, or name the first cell that is not one."""
    numbers = pd.to_numeric(column, errors="coerce")
    if (wrong := numbers.isna() & column.notna()).any():
        sample, cell = next(column[wrong].items())
        raise ValueError(
            f"{flag} {column.name!r} must hold numbers, but has {cell!r} for sample {sample!r}. "
            + (mend or "Correct it, or use --missing if it means no value.")
        )
    return numbers


def _cases(column: pd.Series, case: str) -> tuple[pd.Series, list[str]]:
    """Mark the samples that hold ``case``, and return the other values."""
    text = column.astype(object).map(as_text)
    # R writes TRUE where Python writes True.
    case = case.capitalize() if set(text) <= {"True", "False"} else case
    if not (marked := text == case).any():
        values = listed(text.unique())
        raise ValueError(f"--case is {case!r}, but {column.name!r} holds only {values}.")
    if twins := [
        x for x in text[~marked].unique() if len(x) > 2 and x.casefold() == case.casefold()
    ]:
        raise ValueError(
            f"--case is {case!r}, but {column.name!r} also holds {listed(twins)}. Spell them alike."
        )
    return marked, sorted(text[~marked].unique())


def indicator(column: pd.Series, case: str, notes: list[str]) -> pd.Series:
    """Return 1 for the samples that hold ``case``, and 0 for the rest."""
    marked, others = _cases(column, case)
    rest = f", and 0 for {listed(others)}" if others else ""
    notes.append(f"{column.name!r} is 1 for {case!r} ({marked.sum()} samples){rest}.")
    return marked.astype(int)


def _against_the_rest(column: pd.Series, case: str, notes: list[str]) -> tuple[pd.Series, Any]:
    """Return two classes under their own labels, and the label of the cases."""
    marked, others = _cases(column, case)
    notes.append(
        f"The cases are {case!r} in {column.name!r} ({marked.sum()} samples), and the controls "
        f"are {listed(others)} ({(~marked).sum()})."
    )
    if len(others) > 1:
        return marked.map({True: case, False: f"not {case}"}), case
    labels = _classes(column)
    return labels, labels[marked].tolist()[0]


def event_indicator(column: pd.Series) -> pd.Series:
    """Return an event column as numbers, reading yes and true as 1."""
    words = column.map(lambda cell: _TRUTHS.get(str(cell).lower(), cell))
    return as_numbers(words, "--event", "Name the value that marks an event with --case.")


def read_response(
    columns: dict[str, pd.Series], arguments: Namespace, family: str | None
) -> tuple[Any, Any, list[str]]:
    """Return y, its family (``family`` with its settings, if given) and what was assumed."""
    y, chosen, notes = _read(columns, arguments, family)
    name = getattr(chosen, "name", chosen)
    for flag, owner, setting in (
        ("ties", "cox", {"ties": arguments.ties}),
        ("ungrouped", "multinomial", {"grouped": False}),
        ("tau", "quantile", {"tau": arguments.tau}),
        ("dispersion", "negative-binomial", {"dispersion": arguments.dispersion}),
    ):
        if (given := getattr(arguments, flag)) is not None and given is not False:
            if name != owner:
                raise ValueError(f"--{flag} is for the {owner} family, but the family is {name}.")
            chosen = getattr(families, FAMILIES[owner])(**setting)
    return y, chosen, notes


def _read(
    columns: dict[str, pd.Series], arguments: Namespace, family: str | None
) -> tuple[Any, Any, list[str]]:
    response, case, order, notes = columns["response"], arguments.case, arguments.order, list[str]()
    if order and family not in (None, "ordinal"):
        raise ValueError(f"--order is for the ordinal family, but the family here is {family}.")
    if "event" in columns or family in _SURVIVAL:
        return *survival(columns, case, family, notes), notes
    if "start" in columns:
        raise ValueError("--start is for a survival model, which needs --event COLUMN.")
    if response.nunique() < 2:
        only = as_text(response.iloc[0])
        raise ValueError(f"--response {response.name!r} is {only!r} in every sample.")
    if family is None and case is None and not order and _are_classes(response):
        family, sizes = "multinomial", _sizes(response)
        notes.append(
            Message(
                f"The family is multinomial, since {response.name!r} has the classes {sizes} (",
                Arg("family"),
                "). If they are ranked, use --order; to set one against the rest, --case.",
            )
        )
    if order or family in ("multinomial", "ordinal"):
        if case is not None:
            raise ValueError("--case sets one class against the rest, so it needs two classes.")
        return *_many_classes(response, order, family), notes
    label = None
    if case is not None and family in (None, *_TWO_CLASSES):
        response, label = _against_the_rest(response, case, notes)
    elif case is not None:
        response = indicator(response, case, notes)
    if family is None:
        family, reason = _infer(response)
        if family == "binomial" and "strata" in columns:
            family, reason = "conditional", f"{reason}, and there are strata"
        notes.append(assumed(f"The family is {family}, since {response.name!r} {reason}", "family"))
    if family in _TWO_CLASSES:
        y = _classes(response)
        usual = label is None or label == y.max()
        return y, family if usual else getattr(families, FAMILIES[family])(case=label), notes
    mend = "" if _mostly_numbers(response) else "To set one value against the rest, use --case."
    return as_numbers(response, "--response", mend), family, notes


def survival(
    columns: dict[str, pd.Series], case: str | None, family: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Any]:
    """Return the times and the status, and their family."""
    if "event" not in columns:
        model = "Cox" if family == "cox" else "Fine-Gray"
        raise ValueError(f"A {model} model needs --event COLUMN beside the time in --response.")
    if family not in (None, *_SURVIVAL):
        raise ValueError(f"--event gives a Cox model, but the family here is {family}.")
    times = [as_numbers(columns[x], f"--{x}") for x in ("start", "response") if x in columns]
    event, cause = columns["event"], 1
    if family is None and case is None and _are_causes(event):
        family = "fine-gray"
        notes.append(
            f"{event.name!r} holds {_sizes(event)}: 0 is read as censoring, 1 as the cause to "
            "model, and the others as competing causes. For another cause, add --family fine-gray "
            "and --case; to censor the other causes in a Cox model, --case alone."
        )
    if family == "fine-gray":
        mend = "Code censoring as 0 and the causes as 1, 2, and so on."
        status = as_numbers(event, "--event", mend)
        if case is not None:
            cause = int(status[_cases(event, case)[0]].iloc[0])
    elif case is not None:
        status = indicator(event, case, notes)
    else:
        status = event_indicator(event)
        if set(status) == {1, 2}:
            # The fit reads these as R does, and raises the doubt.
            cause = 2
    notes.append(f"The family is {family or 'cox'}, with {status.eq(cause).sum()} events.")
    chosen = families.FineGray(cause) if family == "fine-gray" and cause != 1 else family
    return pd.concat([*times, status], axis=1), chosen or "cox"


def _many_classes(
    response: pd.Series, order: list[str] | None, family: str | None
) -> tuple[pd.Series, Any]:
    if order:
        text = response.map(as_text)
        return text, families.Ordinal(order=tuple(split_commas(order, set(text))))
    is_ranked = is_numeric(response) or _is_ordered(response)
    if family == "ordinal" and not is_ranked and response.nunique() > 2:
        raise ValueError(
            f"The classes of {response.name!r} are text ({listed(response.unique())}). List them "
            "from lowest to highest with --order."
        )
    return _whole(response), family


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)


def _mostly_numbers(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column, errors="coerce").notna().mean() > 0.5)


def _sizes(column: pd.Series) -> str:
    counts = column.value_counts().sort_index()
    *most, last = (f"{as_text(value)!r} ({count})" for value, count in counts.items())
    return f"{', '.join(most)} and {last}"


def _are_classes(response: pd.Series) -> bool:
    """Whether text holds a few classes, and not ids, or two classes and some slips of the pen."""
    if is_numeric(response) or _mostly_numbers(response):
        return False
    counts = response.value_counts()
    spellings = {str(label).strip().casefold() for label in counts.index}
    return 2 < len(counts) == len(spellings) <= _MOST_CLASSES and counts.min() >= _LEAST_IN_A_CLASS


def _are_causes(event: pd.Series) -> bool:
    """Whether a status is 0, 1, 2, … with no gap, and so holds no code such as 9 for unknown."""
    values = set(event)
    return is_numeric(event) and 2 < len(values) <= 6 and values == set(range(len(values)))


def _infer(response: pd.Series) -> tuple[str, str]:
    if response.nunique() == 2:
        return "binomial", f"has two values, {_sizes(response)}"
    if not _mostly_numbers(response):
        _classes(response)
    # Ages and scores are whole numbers too, so counts are never assumed.
    whole = is_numeric(response) and ((response % 1 == 0) & (response >= 0)).all()
    return "gaussian", "is numeric" + "; if it counts events, consider poisson" * bool(whole)


def _classes(response: pd.Series) -> pd.Series:
    if response.nunique() > 2:
        raise ValueError(
            f"--response {response.name!r} has {response.nunique()} values "
            f"({listed(response.map(as_text).unique(), 6)}), but a classifier takes two. "
            "To set one against the rest, name it with --case. To keep them all, use "
            "--family multinomial, or --order if they are ranked."
        )
    return _whole(response)


def _whole(response: pd.Series) -> pd.Series:
    whole = is_numeric(response) and (response % 1 == 0).all()
    return response.astype(int) if whole else response
