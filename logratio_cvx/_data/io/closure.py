"""Recognise parts by their constant sum."""

import numpy as np
from numpy.typing import NDArray

_TOTALS = (1.0, 100.0, 1e6)


def constant_sum(values: NDArray[np.float64], axis: int) -> bool:
    """Whether several rows or columns have the same positive total, up to rounding."""
    totals = values.sum(axis=axis, where=~np.isnan(values))
    return bool(len(totals) > 1 and totals.min() > 0 and np.ptp(totals) < 2e-3 * totals.min())


def is_total(values: NDArray[np.float64]) -> bool:
    """Whether the last column adds up the others, whatever it is called."""
    head = values[:50]
    sums = np.nansum(head[:, :-1], axis=1)
    return bool(len(head) > 2 and sums.all() and np.allclose(sums, head[:, -1], rtol=1e-3, atol=0))


def closed_run(values: NDArray[np.float64]) -> tuple[range, float] | None:
    """Find neighbouring columns that add up to 1, 100 or a million in every row, and that total.

    Leaving out a rare part hardly changes the sum, so of the runs that are about as exact as the
    best, the longest wins.
    """
    sample = np.nan_to_num(values[:: 1 + len(values) // 50])
    sample = sample[sample.any(axis=1)]
    if len(sample) < 3:
        return None
    # A column with a negative value ends a run: it adds more than any total.
    sample = np.where((sample < 0).any(axis=0), 2 * _TOTALS[-1], np.minimum(sample, 2e6))
    sums = np.column_stack([np.zeros(len(sample)), sample.cumsum(axis=1)])
    mean = sums.mean(axis=0)
    # Among many columns and few rows, some short run adds up by chance.
    shortest = 2 if len(np.unique(sample, axis=0)) >= 8 else max(2, len(mean) // 2)
    found = []
    for total in _TOTALS if (sample % 1).any() else _TOTALS[1:]:
        # Variables that are not parts come first or last, so few starts and ends need a look.
        for start in range(min(len(mean), 200)):
            low, high = np.searchsorted(mean, mean[start] + total * np.array([0.995, 1.005]))
            stops = np.arange(max(low, high - 200, start + shortest), high)
            errors = np.abs((sums[:, stops] - sums[:, [start]]) / total - 1)
            close = (errors.max(axis=0) < 0.021) & (np.median(errors, axis=0) < 1.1e-3)
            pairs = zip(errors.mean(axis=0)[close], stops[close], strict=True)
            found += [(error, range(start, stop), total) for error, stop in pairs]
    if not found:
        return None
    best = min(error for error, _, _ in found)
    good = [(run, total) for error, run, total in found if error <= 3 * best + 1e-6]
    return max(good, key=lambda pair: len(pair[0]))
