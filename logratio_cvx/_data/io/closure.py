"""Recognise parts by their constant sum."""

from math import comb, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_USUAL_TOTALS = (1.0, 100.0, 1e6)
# Variables that are not parts come first or last, so few starts and ends need a look.
_EDGE = 60


class Closed(NamedTuple):
    """Columns that have the same sum in every row."""

    columns: list[int]
    total: float


def constant_sum(values: NDArray[np.float64], axis: int) -> bool:
    """Whether several rows or columns have the same positive total, up to rounding."""
    totals = values.sum(axis=axis, where=~np.isnan(values))
    return bool(len(totals) > 1 and totals.min() > 0 and np.ptp(totals) < 2e-3 * totals.min())


def is_total(values: NDArray[np.float64]) -> bool:
    """Whether the last column adds up the others, whatever it is called."""
    head = values[:50]
    sums = np.nansum(head[:, :-1], axis=1)
    return bool(len(head) > 2 and sums.all() and np.allclose(sums, head[:, -1], rtol=1e-3, atol=0))


def closed_sets(values: NDArray[np.float64]) -> list[Closed]:
    """Return the likeliest set of columns with a constant sum, and then any rivals to it."""
    most = 200 if values.shape[1] <= 2 * _EDGE else 50
    sample = values[:: 1 + len(values) // most]
    complete = ~np.isnan(sample).any(axis=1)
    sample = np.nan_to_num(
        sample[complete] if complete.mean() > 0.5 < complete.sum() / 16 else sample
    )
    sample = sample[sample.any(axis=1)]
    if len(sample) < 3:
        return []
    # A constant that is not zero would join any sum.
    usable = np.flatnonzero(
        (sample >= 0).all(axis=0) & (np.ptp(sample, axis=0) >= sample[0].clip(0, 1e-12))
    )
    rows = np.array(list({row.tobytes(): row for row in sample[:, usable]}.values()))
    found = [usable[x].tolist() for x in (*_any_run(rows), *_any_subsets(rows))]
    sets: list[Closed] = []
    for columns in (*_usual_run(sample), *found):
        columns = _without_variables(sample, _without_indicators(sample, columns))
        rare = [j for x in sets[:1] for j in set(x.columns) ^ set(columns)]
        total = float(np.median(sample[:, columns].sum(axis=1)))
        # A set that differs only by parts too small to matter is the same set.
        same = sets and sample[:, rare].sum(axis=1).mean() < 0.005 * total
        if len(columns) > 1 and not same and all(columns != x.columns for x in sets):
            sets.append(Closed(columns, total))
    # Two compositions side by side have a constant sum together too.
    return [x for x in sets if not any(set(y.columns) < set(x.columns) for y in sets)]


def _usual_run(sample: NDArray[np.float64]) -> list[list[int]]:
    """Find neighbouring columns that add up to 1, 100 or a million, which few rows can show.

    Leaving out a rare part hardly changes the sum, so of the runs that are about as exact as the
    best, the longest wins.
    """
    sample = sample[:: 1 + len(sample) // 51]
    # A column with a negative value ends a run: it adds more than any total.
    sample = np.where((sample < 0).any(axis=0), 2 * _USUAL_TOTALS[-1], np.minimum(sample, 2e6))
    sums = np.column_stack([np.zeros(len(sample)), sample.cumsum(axis=1)])
    mean = sums.mean(axis=0)
    # Among many columns and few rows, some short run adds up by chance.
    shortest = 2 if len({row.tobytes() for row in sample}) >= 8 else max(2, len(mean) // 2)
    found = []
    for total in _USUAL_TOTALS if (sample % 1).any() else _USUAL_TOTALS[1:]:
        for start in range(min(len(mean), 200)):
            low, high = np.searchsorted(mean, mean[start] + total * np.array([0.995, 1.005]))
            stops = np.arange(max(low, high - 200, start + shortest), high)
            if len(stops):
                errors = np.abs((sums[:, stops] - sums[:, [start]]) / total - 1)
                close = (errors.max(axis=0) < 0.021) & (np.median(errors, axis=0) < 1.1e-3)
                pairs = zip(errors.mean(axis=0)[close], stops[close], strict=True)
                found += [(error, range(start, stop)) for error, stop in pairs]
    best = min((error for error, _ in found), default=0)
    runs = sorted((run for error, run in found if error <= 3 * best + 1e-6), key=len, reverse=True)
    # Indicators of a category add up to 1 as well.
    runs = [run for run in runs if not np.isin(sample[:, run], (0, 1)).all()]
    return [list(run) for run in runs[:1]]


def _any_run(rows: NDArray[np.float64]) -> list[list[int]]:
    """Find the neighbouring columns whose sum is steadiest, if it is steady enough."""
    width = rows.shape[1]
    sums = np.column_stack([np.zeros(len(rows)), rows.cumsum(axis=1)])
    found = []
    for start in range(min(width - 2, _EDGE)):
        stops = np.arange(max(start + 3, width - _EDGE), width + 1)
        totals = sums[:, stops] - sums[:, [start]]
        usual = np.median(totals, axis=0).clip(1e-300)
        errors = np.abs(totals - usual).clip(max=0.05 * usual).mean(axis=0) / usual
        found += [(e, range(start, x)) for e, x in zip(errors, stops, strict=True) if e < 0.02]
    # A large, nearly constant column makes any sum look steady, so the best may not be closed.
    best = sorted(found, key=lambda pair: (pair[0], -len(pair[1])))
    for error, run in best[: 200 if width <= 2 * _EDGE else 3]:
        if _is_closed(rows[:, run.start : run.stop], min(width, 2 * _EDGE) ** 2 / 2):
            mean = sums.mean(axis=0)
            wider = [
                x
                for e, x in found
                if e <= 1.1 * error + 1e-7 and x.start <= run.start and x.stop >= run.stop
                if mean[x.stop] - mean[x.start] <= 1.01 * (mean[run.stop] - mean[run.start])
            ]
            longest = max(wider, key=len)
            return [list(longest)]
    return []


def _any_subsets(rows: NDArray[np.float64]) -> list[list[int]]:
    """Find closed sets of columns that are not neighbours, by solving rows @ w = 1."""
    height, width = rows.shape
    if not 3 < width <= min(_EDGE, height - 3):
        return []
    scale = rows.mean(axis=0).clip(1e-300)
    found: list[list[int]] = []
    # Indicators of a category add up to 1, and so would any set with them.
    attempts = [np.flatnonzero(~np.isin(rows, (0, 1)).all(axis=0))]
    while attempts and len(pool := attempts.pop(0)) > 2:
        if (shares := _shares(rows[:, pool] / scale[pool])) is None:
            continue
        weights = shares / scale[pool]
        members = pool[np.abs(weights - weights[shares.argmax()]) < 0.3 * weights[shares.argmax()]]
        new = len(members) > 2 and members.tolist() not in found and len(found) < 8
        if new and _is_closed(rows[:, members], comb(width, len(members))):
            attempts += [pool[pool != j] for j in members[:8]]
            found.append(members.tolist())
    return sorted(found, key=len)


def _shares(columns: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Return weights with which the columns add up to about 1, if there are any."""
    ones = np.ones(len(columns))
    shares, _, _, singular = np.linalg.lstsq(columns, ones)
    if np.median(np.abs(columns @ shares - 1)) > 0.02:
        return None
    if singular[-1] > 0.01 * len(ones) ** 0.5:
        return np.asarray(shares, np.float64)
    # Least squares blends several solutions, and a bound at zero picks one. It is slow to import.
    from scipy.optimize import nnls

    try:
        return nnls(columns, ones)[0]
    except RuntimeError:
        return None


def _is_closed(parts: NDArray[np.float64], tried: float) -> bool:
    """Whether the sums agree to within rounding, and better than chance among so many sets."""
    totals = parts.sum(axis=1)
    errors = np.abs(totals - (total := np.median(totals)))
    step = next(
        (
            x
            for x in (1, 0.1, 0.01, 1e-3, 1e-4)
            if np.allclose(parts / x, (parts / x).round(), 0, 1e-3)
        ),
        0,
    )
    rounding = max(2e-3 * total, min(0.02 * total, step * parts.shape[1] ** 0.5 / 2))
    usual = np.quantile(errors, 0.9) if len(errors) >= 20 else errors.max()
    # The largest part alone may vary little, but no other can then make up for it.
    spread = np.sort(parts.std(axis=0))[-2]
    if total <= 0 or np.median(errors) > rounding or usual > min(3 * rounding, 0.3 * spread):
        return False
    luck = max(usual, step / 2, 1e-6 * total) / max(spread, 1e-300)
    return bool((len(parts) - 1) * log(luck) + log(tried) < log(1e-3))


def _without_variables(sample: NDArray[np.float64], columns: list[int]) -> list[int]:
    """Drop small variables that hide in a large total, if the sum is far more exact without."""
    kept, totals = list(columns), sample[:, columns].sum(axis=1)
    before = totals.std()
    while len(sample) >= 8 and len(kept) > 2:
        spreads = (totals[:, None] - sample[:, kept]).std(axis=0)
        if spreads.min() >= 0.9 * totals.std() - 1e-9 * totals.mean():
            break
        totals = totals - sample[:, kept.pop(int(spreads.argmin()))]
    return kept if totals.std() < 0.35 * before else columns


def _without_indicators(sample: NDArray[np.float64], columns: list[int]) -> list[int]:
    """Drop a 0/1 variable at either end, which hides in the rounding of a total such as 1440."""
    totals = sample[:, columns].sum(axis=1)
    columns = list(columns)
    for end in (0, -1):
        while len(columns) > 2 and len(np.unique(column := sample[:, columns[end]])) == 2:
            if column.max() > 2 or (column % 1).any() or (totals - column).std() >= totals.std():
                break
            totals = totals - column
            del columns[end]
    return columns
