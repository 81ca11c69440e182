"""``--penalty`` and ``--part-groups``: settings that need to know the table's parts."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from logratio_cvx import Table
from logratio_cvx._base.messages import counted, listed
from logratio_cvx.cli.reading import per_part
from logratio_cvx.problems import penalties


def choose_method(arguments: Namespace) -> None:
    """Take ``--penalty`` to ask for the method that has one, and refuse flags that do not go."""
    if arguments.penalty and arguments.method == "lasso":
        arguments.method = "log-contrast"
    if arguments.penalty and arguments.method != "log-contrast":
        raise ValueError(f"--penalty does not apply to --method {arguments.method}.")
    if arguments.l1_share is not None and arguments.penalty != "sparse-group":
        raise ValueError("--l1-share is for --penalty sparse-group.")
    needs_groups = arguments.penalty in ("group", "sparse-group")
    if needs_groups and arguments.part_groups is None:
        raise ValueError(f"--penalty {arguments.penalty} needs --part-groups, a rank or a file.")
    if arguments.part_groups is not None and not needs_groups and arguments.method != "lasso":
        raise ValueError("--part-groups is for --method lasso, or a group --penalty.")


def part_settings(arguments: Namespace, table: Table) -> dict[str, Any]:
    """Return the estimator's ``penalty`` or ``part_groups``, if a flag asks for one."""
    if arguments.penalty == "slope":
        given = {} if vars(arguments).get("fdr") is None else {"fdr": arguments.fdr}
        return {"penalty": penalties.Slope(table.parts.shape[1], **given)}
    if arguments.part_groups is None:
        return {}
    groups = _groups(arguments.part_groups, table)
    table.notes.append(f"--part-groups puts the parts in {counted(len(set(groups)), 'group')}.")
    if arguments.penalty is None:
        return {"part_groups": groups}
    if arguments.penalty == "group":
        return {"penalty": penalties.GroupL2(groups)}
    given = {} if arguments.l1_share is None else {"l1_share": arguments.l1_share}
    return {"penalty": penalties.SparseGroup(groups, **given)}


def _groups(source: str, table: Table) -> list[str]:
    names = table.parts.columns
    ranks = {str(rank).casefold(): rank for rank in table.taxonomy}
    if source.casefold() in ranks:
        labels = table.taxonomy[ranks[source.casefold()]].reindex(names)
        return labels.astype(object).where(labels.notna(), "unclassified").tolist()
    if not Path(source).is_file():
        known = f"The ranks are {listed(ranks)}." if ranks else "The table has no taxonomy."
        raise ValueError(f"--part-groups {source!r} is neither a file nor a rank. {known}")
    return per_part(Path(source), names, "--part-groups", every=True).tolist()
