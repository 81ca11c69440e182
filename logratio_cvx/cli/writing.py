"""Write results so that a failure leaves the earlier ones whole."""

import os
from argparse import Namespace
from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from logratio_cvx._base.atomic import move, scratch_folder, write_atomically
from logratio_cvx._base.messages import listed
from logratio_cvx._report.cells import csv_text

MODEL = "model.json"


def check_targets(arguments: Namespace, targets: Collection[Path]) -> None:
    """Refuse, before any work is done, to write what cannot or must not be written."""
    given = [getattr(arguments, x, None) for x in ("metadata", "taxonomy", "labels", "model")]
    given += [path for _, path in arguments.tables]
    sources = [path / MODEL if path.is_dir() else path for path in given if path is not None]
    present = [path for path in targets if path.exists()]
    for path in present:
        if path.is_dir():
            raise ValueError(f"{path} is a folder, but a file is to be written there.")
        if any(source.exists() and path.samefile(source) for source in sources):
            raise ValueError(f"{path} is an input, and would be replaced. Choose another --out.")
    if present and not arguments.force:
        names = listed((path.name for path in present), 3)
        raise ValueError(
            f"{present[0].parent} already holds {names}. Add --force to replace earlier results, "
            "or choose another --out."
        )
    folder = next(x for x in next(iter(targets)).absolute().parents if x.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ValueError(f"{folder} is not a folder that you can write to. Choose another --out.")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write one CSV file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, csv_text(table))


def write_folder(folder: Path, files: Mapping[str, bytes], earlier: Collection[str]) -> None:
    """Put all of ``files`` in the folder, or none, in place of the ``earlier`` ones."""
    is_new = not folder.exists()
    folder.parent.mkdir(parents=True, exist_ok=True)
    home = folder.parent if is_new else folder
    with scratch_folder(home) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        for name, content in files.items():
            (new / name).write_bytes(content)
        if is_new:
            move(new, folder)
            return
        # The model leaves first and arrives last, so a folder that has one is never a mixture.
        leaving = sorted((x for x in earlier if (folder / x).exists()), key=lambda x: x != MODEL)
        moves = [(folder / name, old / name) for name in leaving]
        moves += [(new / name, folder / name) for name in sorted(files, key=lambda x: x == MODEL)]
        _move_all(moves)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            move(source, target)
    except BaseException:
        # Ctrl-C can come just before a move or just after it, so the disk says which happened.
        for source, target in reversed(begun):
            if not source.exists():
                move(target, source)
        raise
