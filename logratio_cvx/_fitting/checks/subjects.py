"""Samples that belong together, though no one has said so."""

import re
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Arg, Message

_NAMES = re.compile(
    r"subj|patient|particip|individ|person|donor|host|mouse|mice|animal|cage|litter|child|infant"
    r"|volunteer|household|family|(?<![a-z])(pair|plot|core|hole|p?id(?![a-z]))",
    re.IGNORECASE,
)
# A column with fewer values than this is more likely a kind of sample than a subject.
_LEAST, _LEAST_IF_NAMED = 8, 4
_CHANCE = 1e-3


def subjects_doubt(metadata: pd.DataFrame, y: Any, advice: str = "") -> Doubt | None:
    """Return the doubt about a column of repeated subjects, each with a single outcome.

    ``advice`` is the mend for a method that takes no groups.
    """
    rows = pd.DataFrame(np.asarray(y).reshape(len(metadata), -1))
    outcome = rows.groupby(list(rows.columns), sort=False).ngroup().to_numpy()
    found = [
        (bool(_NAMES.search(str(name))), column.nunique(), str(name))
        for name, column in metadata.items()
        if _is_subject(column, outcome)
    ]
    if not found:
        return None
    _, count, name = max(found, key=lambda entry: entry[:2])
    return Doubt(
        f"The {len(metadata):,} samples have only {count:,} values of {name!r}, and the response "
        "never changes within one. If those are subjects, their samples are not independent: "
        "the model can recognise a subject and look far more accurate than it is. "
        + (advice or Message("Add ", Arg("groups", name), "."))
    )


def _is_subject(column: pd.Series, outcome: Any) -> bool:
    named, known = bool(_NAMES.search(str(column.name))), column.notna().to_numpy()
    if known.mean() < 0.5 or (column.dtype.kind == "f" and (column[known] % 1 != 0).any()):
        return False
    codes, outcome = pd.factorize(column[known].astype(str))[0], outcome[known]
    count, repeats = codes.max() + 1, len(codes) - codes.max() - 1
    pairs = np.unique(np.column_stack([codes, outcome]), axis=0)
    if len(pairs) > count or count < (_LEAST_IF_NAMED if named else _LEAST):
        return False
    agreeing = np.sum((np.bincount(outcome) / len(outcome)) ** 2)
    if agreeing**repeats > _CHANCE or repeats < 0.05 * len(codes):
        return False
    if named:
        return True
    # A score from which the outcome was cut, a copy of it, or its subtypes, would pass so far.
    subjects = np.bincount(pairs[:, 1])
    subjects = subjects[subjects > 0]
    if len(subjects) >= _LEAST:
        return column.dtype.kind not in "biuf"
    return bool(subjects.min() > 1) and (column.dtype.kind not in "biuf" or _are_ids(column[known]))


def _are_ids(numbers: pd.Series) -> bool:
    """Whether each number occurs about as often as the others, as a score's values do not."""
    sizes = numbers.value_counts()
    return bool(sizes.min() > 1 and sizes.max() <= 2 * sizes.min())
