"""Refuse a Kraken report, which describes one sample and counts each read at several ranks."""

import re

from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.io.rows import Rows

# Percentage, reads in the clade, reads of its own, perhaps k-mer counts, rank code, taxon id.
_LINE = re.compile(r"[\d.,]+\t\d+\t\d+\t(?:\d+\t\d+\t)?[URDKPCOFGS-]\d*\t\d+\t\S")
_KRAKENUNIQ = re.compile(r"%\treads\ttaxReads\t")


def refuse_report(rows: Rows) -> None:
    """Raise an error that says how to combine reports, if this is one."""
    lines = ["\t".join(rows.pick(i, list(range(8)))) for i in range(min(len(rows), 8))]
    reported = sum(bool(_LINE.match(line)) for line in lines)
    if 2 * reported > len(lines) or any(map(_KRAKENUNIQ.match, lines)):
        raise ValueError(
            Message(
                "it is a Kraken report of one sample, with all ranks stacked. Combine the "
                "reports of all samples into one table first, as kraken-biom does, and read "
                "that with ",
                Arg("rank", "species"),
                " or another rank.",
            )
        )
