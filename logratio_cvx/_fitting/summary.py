"""The report that every ``summary()`` returns."""

import html
import textwrap
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array
from logratio_cvx.problems._pairing import pair_up

#: The topic of a note that the ratios shown are only one way to write the coefficients.
PAIRING = "pairing"
# A Windows console prints cp1252, which lacks these. Greek letters alone are left: names have them.
_SPELLED = {
    "√(": "sqrt(",
    "√": "sqrt ",
    "χ²": "chi²",
    "(η)": "(eta)",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
}


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A model in words and tables. It prints as text, and shows as HTML in Jupyter.

    Attributes
    ----------
    title : str
    facts : dict of str to str
    tables : dict of str to DataFrame
        Empty ones are not shown.
    notes : list of str
        What was assumed, and how to read the result.
    doubts : list of str
        Reasons not to trust the result, each with its mend. They show last in text, where the eye
        ends in a terminal, and first in HTML.
    """

    title: str
    facts: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def routine_notes(self) -> list[str]:
        """The notes that are not doubts too."""
        return [note for note in self.notes if note not in self.doubts]

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, "=" * len(self.title)]
        lines += [_spelled(f"{name:<{width}}  {value}") for name, value in self.facts.items()]
        for name, table in self.tables.items():
            if len(table):
                lines += ["", name, table.to_string(index=False, float_format=_short, max_rows=60)]
        if self.routine_notes:
            lines += ["", *bulleted(self.routine_notes)]
        if self.doubts:
            lines += ["", "Doubts", *bulleted(self.doubts, "!")]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        text = html.escape
        facts = "".join(
            f"<tr><th>{text(k)}</th><td>{text(v)}</td></tr>" for k, v in self.facts.items()
        )
        blocks = [f"<h4>{text(self.title)}</h4>"]
        if self.doubts:
            style = "border-left: 4px solid #d55e00; padding-left: 0.8em"
            blocks.append(f'<div style="{style}"><b>Doubts</b>{_list(self.doubts)}</div>')
        blocks.append(f"<table>{facts}</table>")
        for name, table in self.tables.items():
            if len(table):
                body = table.to_html(index=False, float_format=_short, max_rows=60, border=0)
                blocks.append(f"<h5>{text(name)}</h5>{body}")
        blocks.append(_list(self.routine_notes))
        # The classes keep Jupyter from reading a $ in a name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'


class Report(ABC):
    """A result that prints, and shows in Jupyter, as its summary."""

    @abstractmethod
    def summary(self) -> Summary:
        """Return the result in words and tables."""

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def bulleted(items: list[str], mark: str = "-") -> list[str]:
    """Return each item wrapped for a terminal, behind the mark."""
    return [textwrap.fill(f"{mark} {_spelled(x)}", 96, subsequent_indent="  ") for x in items]


def _spelled(text: str) -> str:
    for symbol, letters in _SPELLED.items():
        text = text.replace(symbol, letters)
    return text


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{html.escape(item)}</li>" for item in items) + "</ul>"


def _short(value: float) -> str:
    return f"{value:.4g}"


def describe_gap(gap: float, solver: str, source: str = "certificate") -> str:
    """Return the certificate line of a summary."""
    whose = "relative duality gap" if source == "certificate" else "the solver's own relative gap"
    return f"{whose} {gap:.1e} ({solver})"


def ratio_table(coef: Array, names: np.ndarray) -> pd.DataFrame:
    """Write zero-sum coefficients as at most k − 1 log-ratios with positive coefficients."""
    plus, minus, theta = pair_up(coef)
    return pd.DataFrame({"numerator": names[plus], "denominator": names[minus], "coef": theta})
