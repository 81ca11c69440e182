"""Turn the response's columns into ``y``, and infer its family."""

from typing import Any

import pandas as pd

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.cells import as_text

_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}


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


def indicator(column: pd.Series, case: str) -> pd.Series:
    """Return 1 where the column holds ``case``, and 0 elsewhere."""
    return (column.map(as_text) == case).astype(int)


def event_indicator(column: pd.Series) -> pd.Series:
    """Return an event column as numbers, reading yes and true as 1."""
    words = column.map(lambda cell: _TRUTHS.get(str(cell).lower(), cell))
    return as_numbers(words, "--event", "Name the value that marks an event with --case.")


def read_response(
    response: pd.Series, event: pd.Series | None, case: str | None, family: str | None
) -> tuple[Any, str, list[str]]:
    """Return y, its family (``family``, if that is given) and what was assumed."""
    notes = []
    if case is not None:
        marked = response if event is None else event
        if not (ones := indicator(marked, case)).any():
            values = listed(marked.map(as_text).unique())
            raise ValueError(f"--case is {case!r}, but {marked.name!r} holds only {values}.")
        notes.append(f"{marked.name!r} is 1 for {case!r} ({ones.sum()} samples), and otherwise 0.")
        response, event = (ones, None) if event is None else (response, ones)
    if event is None and family == "cox":
        raise ValueError("A Cox model needs --event COLUMN beside the time in --response.")
    if event is not None:
        if family not in (None, "cox"):
            raise ValueError(f"--event gives a Cox model, but the family here is {family}.")
        y = pd.concat([as_numbers(response, "--response"), event_indicator(event)], axis=1)
        notes.append(f"The family is cox, with {y.iloc[:, 1].eq(1).sum()} events.")
        return y, "cox", notes
    if response.nunique() < 2:
        only = as_text(response.iloc[0])
        raise ValueError(f"--response {response.name!r} is {only!r} in every sample.")
    if family is None:
        family, reason = _infer(response)
        notes.append(f"The family is {family}, since {response.name!r} {reason} (family=).")
    if family == "binomial":
        return _classes(response), family, notes
    mend = "" if _mostly_numbers(response) else "To set one value against the rest, use --case."
    return as_numbers(response, "--response", mend), family, notes


def _mostly_numbers(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column, errors="coerce").notna().mean() > 0.5)


def _infer(response: pd.Series) -> tuple[str, str]:
    counts = response.value_counts().sort_index()
    if len(counts) == 2:
        sizes = " and ".join(f"{as_text(value)!r} ({count})" for value, count in counts.items())
        return "binomial", f"has two values, {sizes}"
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
            "To set one against the rest, name it with --case."
        )
    whole = is_numeric(response) and (response % 1 == 0).all()
    return response.astype(int) if whole else response
