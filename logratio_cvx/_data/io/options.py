"""What the user said about a file, and the notes on what had to be assumed."""

from dataclasses import dataclass, field
from typing import Any

from logratio_cvx._base.messages import listed


@dataclass
class Options:
    """The arguments of ``read_table``. Each step of a reading appends to ``notes``.

    A format that is recognised fills in what the user left open. It sets ``vouched`` if all its
    amounts are parts, and gives the reason in ``logged`` if they are logs.
    """

    parts: list[str] | slice | None = None
    not_parts: list[str] = field(default_factory=list)
    sample_id: str | bool | None = None
    orientation: str = "auto"
    header: int | bool | None = None
    units_row: int | bool | None = None
    skip_rows: frozenset[int] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    rank: str | None = None
    level: str | None = None
    negatives: str = "refuse"
    missing: list[str] = field(default_factory=list)
    below_limit: list[str] = field(default_factory=list)
    long: list[str] | bool | None = None
    log_base: float | str | None = None
    keep_flagged: bool = False
    sparse: bool = False
    vouched: bool = False
    logged: str = ""
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        choices = {
            "orientation": ("auto", "rows", "columns"),
            "decimal": (None, ".", ","),
            "negatives": ("refuse", "limits", "missing", "keep"),
            "log_base": (None, 2, 10, "e"),
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise ValueError(f"{name}={value!r} is not one of {listed(allowed)}.")
        if self.separator is not None and len(self.separator) != 1:
            raise ValueError(
                f"separator={self.separator!r} must be one character; ' ' is any run of spaces."
            )
        if self.long is True or (self.long and len(self.long) < 3):
            raise ValueError("long= takes the columns of the samples, the parts and the values.")
        if self.sample_id is True:
            raise ValueError("sample_id= takes the name of a column, or False to number the rows.")


def as_names(names: Any) -> list[str]:
    """Return one name, several or None as a list of text."""
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | int | float) else [str(name) for name in names]
