import numpy as np
import pytest
from scipy.linalg import solve_triangular

from logratio_cvx.solvers.native.linalg.triangular import divide


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("k", [*range(1, 14), 62])
def test_a_solve_reads_only_its_triangle_whatever_rows_are_left_over(k, transposed):
    rng = np.random.default_rng(k)
    R = np.linalg.qr(rng.normal(size=(2 * k, k)), mode="r")
    buffer = np.full((k + 5, k + 5), np.nan)
    buffer[np.triu_indices(k)] = R[np.triu_indices(k)]
    x = rng.normal(size=k)
    expected = solve_triangular(R, x, trans=int(transposed))
    divide(buffer, x, transposed)
    assert x == pytest.approx(expected, rel=1e-10, abs=1e-13)
