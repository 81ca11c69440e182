"""The one resampling driver. Rows are drawn up front, so results do not depend on ``n_jobs``.

Every bootstrap and subsampling has the same policy. A single group is refused. A resample that
cannot determine the answer is left out, and counted in a warning. Any other error stops the run,
and says where it arose. A warning is passed on once, with the number of resamples that raised it.
Doubts about the study are not: they are settled on all its rows.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from logratio_cvx._base.arrays import Indices, as_count
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx._base.mends import Message, message_of
from logratio_cvx._base.messages import warn
from logratio_cvx._data.zeros.replacer import ZeroWarning
from logratio_cvx._fitting.study import Study
from logratio_cvx.solvers.parallel import caught_warnings, run_tasks


def resample_rows(
    n: int,
    count: int,
    random_state: Any,
    *,
    fraction: float | None = None,
    groups: Any = None,
    strata: Any = None,
) -> list[Indices]:
    """Return ``count`` sets of rows: bootstrap samples, or subsamples of the given ``fraction``.

    Groups are drawn whole. Each stratum keeps its share; a group counts toward the stratum that
    most of its rows are in.
    """
    count = as_count(count, "The number of resamples")
    random = check_random_state(random_state)
    unit = np.arange(n) if groups is None else pd.factorize(np.asarray(groups))[0]
    if not unit.any():
        what = "X has 1 sample" if groups is None else "groups has a single value, so X has 1 group"
        raise ValueError(f"{what}, but resampling needs at least 2.")
    rows_of = np.split(np.argsort(unit, kind="stable"), np.cumsum(np.bincount(unit))[:-1])
    stratum = np.zeros(n, dtype=int) if strata is None else pd.factorize(np.asarray(strata))[0]
    if groups is not None:
        stratum = np.array([np.bincount(stratum[rows]).argmax() for rows in rows_of])
    pools = [np.flatnonzero(stratum == level) for level in np.unique(stratum)]

    def draw(pool: Indices) -> Indices:
        size = len(pool) if fraction is None else max(1, int(fraction * len(pool)))
        return random.choice(pool, size, replace=fraction is None)

    samples = [np.concatenate([draw(pool) for pool in pools]) for _ in range(count)]
    if groups is None:
        return samples
    return [np.concatenate([rows_of[unit] for unit in units]) for units in samples]


def bootstrap_rows(study: Study, count: int, random_state: Any) -> list[Indices]:
    """Return the bootstrap samples of a study that have an outcome to fit."""
    used = np.flatnonzero(study.weights)
    groups, balance = (None if x is None else x[used] for x in (study.groups, study.balance))
    kept, lack = [], None
    for rows in resample_rows(len(used), count, random_state, groups=groups, strata=balance):
        try:
            study.check_outcome(used[rows])
            kept.append(used[rows])
        except ValueError as error:
            lack = error
    if 3 * len(kept) < 2 * count:
        raise ValueError(
            Message("The data are too few to bootstrap. In one resample: ", message_of(lack))
        )
    _report_lost(count - len(kept), count, "bootstrap samples")
    return kept


def run_resamples(
    task: Callable[..., Any],
    shared: tuple[Any, ...],
    samples: Sequence[Indices],
    settings: Any,
    *,
    noun: str = "bootstrap samples",
    chunk: int = 1,
) -> list[Any]:
    """Return ``task(*shared, rows)`` for each sample, less those for which it is None.

    ``settings`` has ``n_jobs`` and ``verbose``. Quick tasks should go to workers in a ``chunk``.
    """
    chunks = [samples[at : at + chunk] for at in range(0, len(samples), chunk)]
    done = run_tasks(
        _run_chunk,
        (task, shared, noun),
        chunks,
        n_jobs=settings.n_jobs,
        verbose=settings.verbose and len(samples) > 1,
        label=noun,
        sizes=[len(some) for some in chunks],
    )
    results, caught = zip(*(pair for some in done for pair in some), strict=True)
    kept = [result for result in results if result is not None]
    _report_lost(len(samples) - len(kept), len(samples), noun)
    _warn_once_each(caught, noun)
    return kept


def _run_chunk(
    task: Callable[..., Any], shared: tuple[Any, ...], noun: str, samples: Sequence[Indices]
) -> list[tuple[Any, list[Warning]]]:
    results = []
    for rows in samples:
        with caught_warnings() as caught:
            try:
                results.append((task(*shared, rows), caught))
            except ValueError as error:
                error.add_note(f"This arose in a {noun.removesuffix('s')} of {len(rows)} rows.")
                raise
    return results


def _report_lost(lost: int, count: int, noun: str) -> None:
    message = (
        f"{lost} of {count} {noun} could not be fitted, because the outcome or a ratio does not "
        "vary in them"
    )
    if lost == count:
        raise ValueError(f"{message}. More samples or groups are needed.")
    if lost:
        warn(f"{message}. They were left out.")


def _warn_once_each(caught: tuple[list[Warning], ...], noun: str) -> None:
    """Pass on one warning of each kind. Messages that begin alike differ only in their figures."""
    firsts = [{(type(item), str(item)[:14]): item for item in items} for items in caught]
    examples = {kind: item for items in reversed(firsts) for kind, item in items.items()}
    for kind, count in Counter(kind for items in firsts for kind in items).items():
        if issubclass(kind[0], StudyWarning):
            continue
        where = "" if kind[0] is ZeroWarning else f"In {count} of {len(caught)} {noun}: "
        warn(Message(f"{where}", message_of(examples[kind])), kind[0])
