"""The binomial lasso on sparse counts with 2% of their cells filled, each in its own process."""

from collections.abc import Iterator

from benchmarks.speed import Row, peak_memory

_FIT = """
import time
import numpy as np
from scipy import sparse
from logratio_cvx import LogRatioLasso
n, p, rng = {n}, {p}, np.random.default_rng(0)
rows = [np.sort(rng.choice(p, p // 50, replace=False)).astype(np.int32) for _ in range(n)]
starts = np.arange(n + 1, dtype=np.int32) * (p // 50)
X = sparse.csr_array((rng.geometric(0.05, starts[-1]), np.concatenate(rows), starts), (n, p))
del rows
y = rng.logistic(size=n) < np.log1p(X[:, :40].toarray()) @ np.resize([1.0, -1.0], 40)
began = time.process_time()
model = LogRatioLasso(family="binomial", zeros="pseudocount", {settings}).fit(X, y)
model.predict_proba(X)
seconds, size = time.process_time() - began, model.get_support().sum()
print(f"{{seconds:.1f}} s, gap {{model.gap_:.0e}}, {{size}} parts")
"""
_ONE, _TUNED = "alpha=0.005", "alphas=20, cv=5"
_CASES = (
    (20_000, 20_000, _TUNED, "1.2 GB"),
    (20_000, 20_000, _ONE, "1.2 GB"),
    (10_000, 20_000, _ONE, ""),
    (100_000, 2_000, _ONE, ""),
    (100_000, 20_000, _ONE, ""),
)


def rows() -> Iterator[Row]:
    for n, p, settings, target in _CASES:
        gigabytes, detail = peak_memory(_FIT.format(n=n, p=p, settings=settings))
        yield Row(f"{n:,} x {p:,}, {settings}", target, f"{gigabytes:.2f} GB", detail)
