"""What the user asked of a reading and, apart from that, what was found in the file."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_table``."""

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
    ranks: list[str] = field(default_factory=list)
    level: str | None = None
    negatives: str = "refuse"
    missing: list[str] = field(default_factory=list)
    below_limit: list[str] = field(default_factory=list)
    long: list[str] | bool | None = None
    log_base: float | str | None = None
    keep_flagged: bool = False
    sparse: bool = False

    def __post_init__(self) -> None:
        choices = {
            "orientation": ("auto", "rows", "columns"),
            "decimal": (None, ".", ","),
            "negatives": ("refuse", "limits", "missing", "keep"),
            "log_base": (None, 2, 10, "e"),
        }
        for name, allowed in choices.items():
            if (value := getattr(self, name)) not in allowed:
                raise ValueError(Message(Arg(name, value), f" is not one of {listed(allowed)}."))
        if self.separator is not None and len(self.separator) != 1:
            raise ValueError(
                Message(
                    Arg("separator", self.separator),
                    " must be one character; ' ' is any run of spaces.",
                )
            )
        if self.long is True or (self.long and len(self.long) < 3):
            raise ValueError(
                Message(Arg("long"), " takes the columns of the samples, the parts and the values.")
            )
        if self.sample_id is True:
            raise ValueError(
                Message(
                    Arg("sample_id"), " takes the name of a column, or False to number the rows."
                )
            )


@dataclass
class Findings:
    """What the steps of a reading have learned of the file, for the steps after them."""

    #: What a known format says of its layout.
    orientation: str | None = None
    sample_id: str | None = None
    parts: list[str] | None = None
    decimal: str | None = None
    negatives: str | None = None
    #: Whether all its amounts are parts, and the reason if they are logs.
    vouched: bool = False
    logged: str = ""
    #: Whether ``sheet`` has chosen the member of an archive, and ``rank`` one of stacked ranks.
    sheet_is_met: bool = False
    rank_is_met: bool = False
    #: Names that were found among the samples or their metadata, and so are no parts.
    placed: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Reading:
    """One reading of a file. Its properties give the wishes, as far as the findings leave them."""

    asked: Options = field(default_factory=Options)
    found: Findings = field(default_factory=Findings)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def as_if(self, **wishes: Any) -> Self:
        """Return the same reading with other wishes, for a step that a format prescribes."""
        return replace(self, asked=replace(self.asked, **wishes))

    @property
    def orientation(self) -> str:
        return self.found.orientation or self.asked.orientation

    @property
    def sample_id(self) -> str | bool | None:
        return self.found.sample_id if self.asked.sample_id is None else self.asked.sample_id

    @property
    def parts(self) -> list[str] | slice | None:
        return self.found.parts if self.asked.parts is None else self.asked.parts

    @property
    def not_parts(self) -> list[str]:
        return [name for name in self.asked.not_parts if name not in self.found.placed]

    @property
    def decimal(self) -> str | None:
        return self.asked.decimal or self.found.decimal

    @property
    def negatives(self) -> str:
        return self.found.negatives or self.asked.negatives

    @property
    def sheet(self) -> str | int | None:
        return None if self.found.sheet_is_met else self.asked.sheet

    @property
    def rank(self) -> str | None:
        return None if self.found.rank_is_met else self.asked.rank


def as_names(names: Any) -> list[str]:
    """Return one name, several or None as a list of text."""
    if names is None:
        return []
    return [str(names)] if isinstance(names, str | int | float) else [str(name) for name in names]
