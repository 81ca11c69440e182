"""Tables as CSV, in which a name is never a formula."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from logratio_cvx._data.labels import relabel

_NAMING = {
    "part": "label",
    "variable": "label",
    "numerator": "numerator_label",
    "denominator": "denominator_label",
}


def _as_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, list):
        value = "; ".join(value)
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def csv_text(table: pd.DataFrame) -> str:
    """Return the table's columns as CSV, at full precision."""
    cells = table.reset_index(drop=True)
    for name in cells.select_dtypes(exclude=["number", "bool", "boolean"]):
        cells[name] = pd.Series([_as_cell(cell) for cell in cells[name]], dtype=object)
    # With CRLF as the line end, a name that holds either character is quoted.
    return cells.rename(columns=_as_cell).to_csv(index=False, lineterminator="\r\n")


def with_labels(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """Add the parts' labels as last columns. The true names stay, for joins with other files."""
    named = [name for name in _NAMING if name in table] if labels else []
    return table.assign(**{_NAMING[x]: relabel(table[x].tolist(), labels) for x in named})
