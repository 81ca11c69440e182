"""The commands and their options."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NoReturn

import logratio_cvx
from logratio_cvx._base.names import PENALTIES
from logratio_cvx.cli import options
from logratio_cvx.cli.options import Option, several
from logratio_cvx.cli.reading_options import METADATA_READING, READING

_METHOD_HELP = "one of %(choices)s; lasso by default"
_FIT_USAGE = "%(prog)s TABLE... --response COLUMN [--metadata FILE] [options] --out DIR"
_FIT_DESCRIPTION = """Find the ratios of parts that predict a response, and write a report.

A part is one column of amounts that only count in relation to the others: a taxon, a protein,
an oxide. Give raw counts, proportions or concentrations, not their logs."""
#: What ``fit --help`` shows. The rest is for ``--help-all``.
_FIRST = (
    *("--help-all", "--metadata", "--response", "--event", "--case", "--groups", "--covariates"),
    *("--method", "--family", "--zeros", "--min-prevalence", "--parts", "--out", "--report"),
    *("--keep", "--impute"),
)
_FIT_EXAMPLE = """example:
  logratio-cvx fit table.qza --metadata samples.tsv --response status --groups mouse --out results
"""


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line. Abbreviations are off, since a new option would break them."""

    def __init__(self, **keywords: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(**keywords, allow_abbrev=False, formatter_class=layout)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"logratio-cvx: error: {message} (see {self.prog} --help)\n")


class _Help(argparse.Action):
    """Prints the help with only the options in ``const``, or with all of them."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        for action in parser._actions if self.const else ():
            if action.option_strings and action.option_strings[-1] not in self.const:
                action.help = argparse.SUPPRESS
        parser.print_help()
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = _Parser(prog="logratio-cvx", description="Sparse regression for compositional data.")
    version = f"%(prog)s {logratio_cvx.__version__}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    methods = "".join(f"  {name:<16}{x.help}\n" for name, x in options.METHODS.items())
    _add_fit(
        commands.add_parser(
            "fit",
            help="fit a model to a table, and write its tables, figures and model.json",
            usage=_FIT_USAGE,
            description=_FIT_DESCRIPTION,
            add_help=False,
            epilog=f"methods:\n{methods}\n{_FIT_EXAMPLE}",
        )
    )
    _add_predict(
        commands.add_parser(
            "predict",
            help="apply a saved model to a table",
            usage="%(prog)s MODEL TABLE... [--metadata FILE] [options] [--out FILE]",
        )
    )
    _add_validate(
        commands.add_parser(
            "validate",
            help="score a saved model on a new cohort, and write a page",
            usage="%(prog)s MODEL TABLE... [--metadata FILE] [options] [--out DIR]",
        )
    )
    _add_compare(
        commands.add_parser(
            "compare",
            help="solve one problem from this table with every solver",
            usage="%(prog)s TABLE --response COLUMN [--metadata FILE] [options] [--out FILE]",
        )
    )
    commands.add_parser("compile", help="compile every solver now, as for an image or a cluster")
    demo = commands.add_parser("demo", help="fit three methods to simulated data")
    demo.add_argument("--out", type=Path, default=Path("demo.png"), help="where to save the figure")
    return parser


def _add_fit(parser: argparse.ArgumentParser) -> None:
    for flags, shown in ((("-h", "--help"), _FIRST), (("--help-all",), None)):
        text = "show the main options" if shown else "show every option"
        parser.add_argument(
            *flags, action=_Help, nargs=0, const=shown, default=argparse.SUPPRESS, help=text
        )
    _add_table(parser)
    _add_variables(parser, options.METHODS)
    _add_out(parser, "DIR", "the folder for the results", required=True)
    parser.add_argument(
        "--figures", choices=("png", "pdf", "svg", "none"), default="png", help="their format"
    )
    parser.add_argument(
        "--report",
        choices=("full", "quick", "none"),
        default="full",
        help="report.html; full by default, while quick skips the sections that refit the model",
    )
    parser.add_argument(
        "--landscape", action="store_true", help="also solve and draw all subproblems [trex]"
    )
    text = "also estimate the effect of moving this amount from one part to another"
    parser.add_argument("--substitute", type=float, metavar="AMOUNT", help=text)
    parser.add_argument("--among", help="the parts for --substitute", **several("PART"))
    _add_settings(parser, (*options.PROBLEM, *options.FITTING))
    _add_reading(parser, incomplete=True)


def _add_predict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a model.json, or its folder")
    _add_table(parser)
    parser.add_argument("--offset", metavar="COLUMN", help="the offset, if the model has one")
    parser.add_argument(
        "--absent-as-zero",
        action="store_true",
        help="read a part of the model that the table lacks as not detected",
    )
    parser.add_argument("--strata", metavar="COLUMN", help="the strata, for --times")
    parser.add_argument(
        "--times", type=float, help="for survival, also predict curves at these", **several("TIME")
    )
    _add_out(parser, "FILE", "the CSV file to write; standard output by default")
    _add_reading(parser, incomplete=False)


def _add_validate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="a model.json, or its folder")
    _add_table(parser)
    add("--response", metavar="COLUMN", help="what was observed; by default as in the fit")
    add("--event", metavar="COLUMN", help="for survival; by default as in the fit")
    add("--case", metavar="VALUE", help="the value that marks a case here, if it is another")
    add("--groups", metavar="COLUMN", help="the subject, cage or site, if samples share one")
    for flag in ("start", "strata", "weights", "offset"):
        add(f"--{flag}", metavar="COLUMN", help="as for fit")
    _add_out(parser, "DIR", "the folder for the page and its tables; else only print the result")
    _add_reading(parser, incomplete=False)


def _add_compare(parser: argparse.ArgumentParser) -> None:
    _add_table(parser)
    _add_variables(parser, [x.name for x in options.METHODS.values() if x.comparable])
    parser.add_argument(
        "--solvers", help=f"{', '.join(options.SOLVERS)}, or others of cvxpy's", **several("SOLVER")
    )
    parser.add_argument("--repeats", type=int, default=1, metavar="N", help="timed solves of each")
    text = "with --out, the tolerances at which each solver also runs on its own"
    parser.add_argument("--tols", type=float, help=text, **several("X"))
    text = "the seconds for each of those runs; 30 by default"
    parser.add_argument("--time-limit", type=float, default=30.0, metavar="X", help=text)
    _add_out(parser, "FILE", "write the table to this CSV file, and a study with figures beside it")
    _add_settings(parser, options.PROBLEM)
    _add_reading(parser, incomplete=True)


def _table(text: str) -> tuple[str, Path]:
    """Return any name that is given, and the file."""
    name, sign, path = text.partition("=")
    return (name, Path(path)) if sign and not Path(text).exists() else ("", Path(text))


def build_reading_parser() -> argparse.ArgumentParser:
    """Return the parser of the options that can be given to one table of several."""
    parser = _Parser(prog="logratio-cvx fit", add_help=False)
    for option in READING:
        parser.add_argument(option.flag, **option.keywords)
    parser.add_argument("--taxonomy", type=Path)
    return parser


def _add_table(parser: argparse.ArgumentParser) -> None:
    kinds = "the amounts: CSV, TSV, Excel, R, QIIME 2, BIOM, AnnData and others"
    kinds += "; several, as FILE or NAME=FILE, are combined"
    parser.add_argument("tables", nargs="+", type=_table, metavar="TABLE", help=kinds)
    text = "use only these samples, as in dx=cancer,normal or site!=Kiel; may be repeated"
    parser.add_argument("--keep", action="append", metavar="COLUMN=VALUES", help=text)
    parser.add_argument(
        "--metadata",
        type=Path,
        metavar="FILE",
        help="the samples' variables, if not in TABLE; joined by id",
    )


def _add_variables(parser: argparse.ArgumentParser, methods: Iterable[str]) -> None:
    add = parser.add_argument
    add("--response", required=True, metavar="COLUMN", help="what to predict; for Cox, the time")
    add("--event", metavar="COLUMN", help="1 for an event and 0 for censoring; gives a Cox model")
    add("--case", metavar="VALUE", help="the value of the response, or the event, that counts as 1")
    add("--method", choices=tuple(methods), default="lasso", metavar="NAME", help=_METHOD_HELP)
    add("--tree", type=Path, metavar="FILE", help="for --method tree, Newick; else the taxonomy")
    add("--covariates", help="columns that enter as they are, unpenalised", **several("COLUMN"))
    add("--categorical", help="covariates whose numbers are only labels", **several("COLUMN"))
    add("--groups", metavar="COLUMN", help="the subject, cage or site, if samples share one")
    add("--strata", metavar="COLUMN", help="Cox strata, or matched sets for --family conditional")
    add("--start", metavar="COLUMN", help="for Cox, the time from which each row is at risk")
    add("--order", help="for --family ordinal, the classes from low to high", **several("VALUE"))
    add("--ties", choices=("breslow", "efron"), help="for Cox, the rule for tied times")
    add("--ungrouped", action="store_true", help="for multinomial, select for each class alone")
    add("--tau", type=float, metavar="X", help="for --family quantile; 0.5 by default")
    add("--dispersion", type=float, metavar="X", help="for negative-binomial; learned by default")
    add("--penalty", choices=("group", *PENALTIES), help="in place of the lasso's")
    add("--l1-share", type=float, metavar="X", help="for --penalty sparse-group; 0.5 by default")
    text = "a rank, or a file of parts and groups: for a group penalty, or else for zero sums"
    add("--part-groups", metavar="RANK|FILE", help=text)
    add("--weights", metavar="COLUMN", help="the weight of each sample")
    add("--offset", metavar="COLUMN", help="a known term of the model, such as a log exposure")


def _add_out(parser: argparse.ArgumentParser, metavar: str, text: str, **more: Any) -> None:
    parser.add_argument("--out", type=Path, metavar=metavar, help=text, **more)
    parser.add_argument("--force", action="store_true", help="replace earlier results")


def _add_settings(parser: argparse.ArgumentParser, settings: Iterable[Option]) -> None:
    group = parser.add_argument_group("settings of the method")
    for option in settings:
        group.add_argument(option.flag, **option.keywords)
    group.add_argument("--pseudocount", type=float, metavar="X", help="add this to every value")
    text = "for --zeros thinned, the common number of reads; by default a low one of the totals"
    group.add_argument("--depth", type=float, metavar="N", help=text)


def _add_reading(parser: argparse.ArgumentParser, incomplete: bool) -> None:
    add = parser.add_argument_group("reading the files (each overrides a guess)").add_argument
    for option in READING:
        add(option.flag, **option.keywords)
    add("--taxonomy", type=Path, metavar="FILE", help="the parts' lineages, as in taxonomy.qza")
    add("--labels", type=Path, metavar="FILE", help="a column of parts, and what to call them")
    text = "for a table of shares, the column of reads, so that depth is checked"
    add("--reads", action="append", metavar="[TABLE=]COLUMN", help=text)
    text = "options for one of several tables, in quotes: genera='--rank family'"
    add("--read", action="append", metavar="TABLE=OPTIONS", help=text)
    if incomplete:
        add("--drop-incomplete", choices=("samples", "parts"), help="which to drop for blank cells")
    add("--metadata-id", metavar="COLUMN", help="the metadata's column of ids")
    for option in METADATA_READING:
        keywords: dict[str, Any] = option.keywords | {"help": f"{option.flag} for the metadata"}
        add(f"--metadata-{option.flag[2:]}", **keywords)
