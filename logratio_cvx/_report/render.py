"""Turn sections into HTML that needs no other file. Every text is escaped by the template."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined, Template

from logratio_cvx._base.messages import counted
from logratio_cvx._data.labels import relabel
from logratio_cvx._report.answer import Answer
from logratio_cvx._report.blocks import Section
from logratio_cvx._report.cells import csv_text, with_labels
from logratio_cvx._report.subject import Subject

_HEADINGS = {
    "ci_lower": "from",
    "ci_upper": "to",
    "coef": "coefficient",
    "n_samples": "samples",
    "n_parts": "parts used",
    "p_value": "p",
    "share_of_zeros": "zeros, among all parts",
    "zeros": "its share of zeros",
}


def _cell(value: Any, say: Callable[[str], str]) -> str:
    if isinstance(value, list):
        return ", ".join(map(say, value))
    if pd.isna(value):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int | np.integer) else say(str(value))


def _columns(table: pd.DataFrame) -> list[tuple[str, bool]]:
    """Return each column's heading, and whether it holds numbers."""
    return [
        (_HEADINGS.get(str(name), str(name).replace("_", " ")), kind.kind in "iuf")
        for name, kind in table.dtypes.items()
    ]


def _address(text: str, kind: str) -> str:
    return f"data:{kind};base64,{b64encode(text.encode(errors='backslashreplace')).decode()}"


def _place(value: float, ticks: Sequence[float]) -> float:
    """Return a position along a chart's axis, in per cent of its width."""
    return round(100 * (value - ticks[0]) / (ticks[-1] - ticks[0]), 2)


def _size(subject: Subject) -> str:
    columns = counted(len(subject.model.get_support()), subject.noun)
    meaning = " (the taxa, elements or other components of each sample)" * subject.has_parts
    return f"{counted(len(subject.frame), 'sample')} and {columns}{meaning}."


@cache
def _template() -> Template:
    folder = files(__package__)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"address": _address, "columns": _columns, "place": _place}
    environment.globals["style"] = (folder / "page.css").read_text("utf-8")
    return environment.from_string((folder / "page.html.jinja").read_text("utf-8"))


def render(
    subject: Subject, answer: Answer, doubts: list[str], sections: list[Section]
) -> tuple[str, str]:
    """Return the page as a whole document, and as a fragment for a notebook."""
    name = partial(relabel, labels=subject.labels)
    page: Any = _template().make_module(
        {
            "title": f"{subject.summary.title}: {subject.outcome}",
            "size": _size(subject),
            "answer": answer,
            "doubts": doubts,
            "sections": sections,
            "name": name,
            "say": lambda text: subject.reword(name(text)),
            "cell": partial(_cell, say=name),
            "csv": lambda table: csv_text(with_labels(table, subject.labels)),
        }
    )
    return str(page), str(page.body)
