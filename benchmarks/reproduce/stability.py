"""False selections of stability selection beside its bound, tuned in each half or only once."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.reproduce import Row
from logratio_cvx import LogRatioLasso, StabilitySelection, datasets

DRAWS = 40


def rows() -> Iterator[Row]:
    for signal, rule, tune in product((0.0, 1.0), ("min", "1se"), ("each", "once")):
        found = []
        for draw in range(DRAWS):
            data = datasets.simulate_log_ratios(n=100, p=60, signal=signal, random_state=draw)
            lasso = LogRatioLasso(cv=5, alphas=30, rule=rule)
            model = StabilitySelection(lasso, tune=tune, n_resamples=30).fit(data.X, data.y)
            found.append((model.support_[data.coef == 0].sum(), model.expected_false_))
        false, bound = np.mean(found, axis=0)
        quantity = f"s = {signal:g}, rule {rule}, tune {tune}: mean false selections, and bound"
        yield Row(quantity, "", f"{false:.2f}, {bound:.2f}")
