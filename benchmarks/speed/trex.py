"""The TREX on the riboflavin data (71 x 4088), against a plain loop over cvxpy and ECOS."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.speed import Row, peak_memory, timed
from benchmarks.speed._plain import plain_subproblem
from logratio_cvx import TREX, datasets, problems, solvers, trex_landscape

_WIDE = """
import numpy as np
from logratio_cvx import TREX
rng = np.random.default_rng(0)
X = rng.normal(size=(200, 50_000))
model = TREX().fit(X, X[:, :5].sum(axis=1) + 0.5 * rng.normal(size=200))
print(f"gap {model.gap_:.0e}, {model.n_solved_} subproblems solved")
"""


def rows() -> Iterator[Row]:
    data = datasets.load_riboflavin()
    X = ((data.X - data.X.mean()) / data.X.std(ddof=0)).to_numpy()
    y = (data.y - data.y.mean()).to_numpy()
    plain_subproblem(X, y, 0)  # This one pays for cvxpy's imports.
    sample = range(340, 8176, 681)
    each = timed(lambda: [plain_subproblem(X, y, i) for i in sample], 1, False)[0] / len(sample)
    plain = each * 2 * X.shape[1]
    yield Row("plain loop, from a sample of 12", "", "1 x", f"{each:.2f} s each, {plain:.0f} s")

    one, landscape = timed(lambda: trex_landscape(data.X, data.y))
    detail = f"{one:.2f} s, gap {landscape.gaps.max():.0e}"
    yield Row("all 8176 subproblems, native", "5000 x", f"{plain / one:.0f} x", detail)
    two, _ = timed(lambda: trex_landscape(data.X, data.y, n_jobs=2))
    yield Row("two workers against one", "1.6 x", f"{one / two:.2f} x", f"{two:.2f} s")
    seconds, model = timed(lambda: TREX().fit(data.X, data.y))
    detail = f"{seconds:.3f} s, gap {model.gap_:.0e}, {model.n_solved_} subproblems solved"
    yield Row("certified global minimum, native", "20000 x", f"{plain / seconds:.0f} x", detail)

    problem, indices = problems.trex(X, y), np.arange(0, 8176, 127)
    for solver in solvers.solver_names()[1:]:
        work = partial(solvers.trex_subproblems, problem, indices, solver)
        seconds, batch = timed(work, repeats=1, warm_up=False)
        detail = f"{seconds:.2f} s with compilation, gap {batch.gaps.max():.0e}"
        ratio = each * len(indices) / seconds
        yield Row(f"{len(indices)} subproblems, {solver}", "best: 50 x", f"{ratio:.1f} x", detail)

    phis = np.linspace(0.4, 0.8, 21)
    grid = [problems.trex_subproblem(X, y, j, phi=phi) for j in (0, 2000) for phi in phis]
    warm, cold = (
        sum(fit.iterations for fit in solvers.solve_batch(grid, "scs", warm_start=flag))
        for flag in (True, False)
    )
    detail = f"{warm} iterations warm, {cold} cold"
    yield Row("SCS along 21 values of phi, cold / warm", "above 1", f"{cold / warm:.1f} x", detail)

    gigabytes, detail = peak_memory(_WIDE)
    yield Row("memory of the minimum, 200 x 50,000", "1.5 GB", f"{gigabytes:.2f} GB", detail)
