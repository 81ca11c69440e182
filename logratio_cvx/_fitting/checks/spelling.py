"""Labels that are probably one, and categories that are probably a date or a gap."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from logratio_cvx._base.messages import listed

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?:[ T].*)?|\d\d?([-/.])\d\d?\2\d{2}(?:\d\d)?(?: .*)?"
    rf"|(?:\d\d?[- ]{_MONTH}|{_MONTH}\.? \d\d?),?[- ]\d\d(?:\d\d)?",
    re.IGNORECASE,
)
_NO_VALUE = re.compile(r"n[./]?a\.?|nan|null|missing|\?+|-+|", re.IGNORECASE)
_MOST_BATCH_DATES = 4


def _labels(values: Any) -> list[str]:
    return [x for x in pd.unique(pd.Series(values, dtype=object).to_numpy()) if isinstance(x, str)]


def spelling_doubts(what: str, values: Any) -> Iterator[str]:
    """Yield what is suspicious in the labels of a response, a covariate or the groups."""
    labels, spellings = _labels(values), defaultdict(list)
    for label in labels:
        spellings[" ".join(label.split()).casefold()].append(label)
    # Genotypes and one-letter codes do differ by their case.
    twins = [x for key, x in spellings.items() if len(x) > 1 and not _is_code(key, x, labels)]
    if twins:
        yield (
            f"{what} has labels that differ only in case or spaces, and they were kept apart: "
            f"{listed(twins[0])}. If they mean the same, spell them alike."
        )
    if gaps := [x for x in labels if _NO_VALUE.fullmatch(x.strip()) and x not in ("Na", "-")]:
        yield (
            f"{what} has {listed(gaps)} as a label of its own. If that means no value, make those "
            "cells blank."
        )


def _is_code(key: str, twins: list[str], labels: list[str]) -> bool:
    is_spaced = len({x.strip() for x in twins}) < len(twins)
    is_genotype = len(key) == 2 and key[0] == key[1]
    return not is_spaced and (is_genotype or (len(key) < 3 and len(labels) > 26))


def date_doubts(name: str, column: pd.Series) -> Iterator[str]:
    """Yield a doubt if a covariate is a date in text. A few dates are taken for batches."""
    days = [] if isinstance(column.dtype, pd.CategoricalDtype) else _labels(column)
    if len(days) > _MOST_BATCH_DATES and all(map(_DATE.fullmatch, days)):
        yield (
            f"Covariate {name!r} holds dates, and each of the {len(days)} became a category. For a "
            "trend in time, give the number of days since the first. If each date is a batch, make "
            "the column categorical."
        )
