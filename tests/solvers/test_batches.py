import signal
import subprocess
import sys

import numpy as np
import pytest

from helpers import ROOT, SOLVERS
from logratio_cvx import problems, solvers
from logratio_cvx.solvers.conic import compiled
from logratio_cvx.solvers.conic.structures import REDUCTIONS
from simulated import logs_and_response, trex_data


@pytest.fixture
def declared_widths(monkeypatch):
    widths = []
    monkeypatch.setattr(compiled, "_THREAD", compiled._PerThread())
    for kind in (problems.TrexSubproblem, problems.Regression):

        def counted(spec, reusable=False, declare=kind.declare):
            declaration = declare(spec, reusable)
            widths.append(declaration.variables["beta"].size)
            return declaration

        monkeypatch.setattr(kind, "declare", counted)
    return widths


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_a_batch_compiles_once_per_working_set_size(solver, declared_widths):
    X, y = trex_data(25, 600)
    fits = solvers.solve_batch([problems.trex_subproblem(X, y, j, phi=1) for j in range(8)], solver)
    assert all(fit.certified for fit in fits)
    assert len(declared_widths) == len(set(declared_widths)) <= 3
    assert max(declared_widths) < 150


def test_a_conic_path_compiles_once(declared_widths):
    spec = problems.zero_sum_lasso(*logs_and_response(50, 20, "binomial"), 1, family="binomial")
    solvers.solve_path(spec, spec.lam_max() * np.geomspace(1, 0.1, 6), "clarabel")
    assert declared_widths == [20]


def test_scs_needs_fewer_iterations_warm_than_cold():
    # All 30 columns fit in the working set, so only the solver's own state carries over.
    X, y = trex_data(50, 30)
    grid = [problems.trex_subproblem(X, y, 0, phi=phi) for phi in np.linspace(0.5, 0.6, 15)]
    warm, cold = (solvers.solve_batch(grid, "scs", warm_start=flag) for flag in (True, False))
    assert sum(fit.iterations for fit in warm) < 0.75 * sum(fit.iterations for fit in cold)
    np.testing.assert_allclose([f.coef for f in warm], [f.coef for f in cold], atol=1e-9)


@pytest.mark.parametrize("solver", ["native", "ecos"])
def test_results_do_not_depend_on_n_jobs(solver):
    X, y = trex_data(20, 40)
    specs = [problems.trex_subproblem(X, y, j) for j in range(40)]
    one, two = (solvers.solve_batch(specs, solver, n_jobs=n_jobs) for n_jobs in (1, 2))
    np.testing.assert_array_equal([f.coef for f in one], [f.coef for f in two])


def test_a_batch_may_mix_problems():
    Z, y = logs_and_response(30, 8)
    specs = [
        problems.trex_subproblem(*trex_data(30, 8), j=0),
        problems.zero_sum_lasso(Z, y, 2),
        problems.plr_lasso(Z, y, 2),
        problems.zero_sum_lasso(Z[:, :5], y, 2, zero_sum=list("aabbb")),
        problems.zero_sum_lasso(Z[:, :5], y, 2, zero_sum=False),
        problems.zero_sum_lasso(Z[:, :5], y, 2).subject_to(lambda beta: [beta[0] <= 0.1]),
    ]
    for solver in ("auto", "scs"):
        objectives = [fit.objective for fit in solvers.solve_batch(specs, solver)]
        assert objectives == pytest.approx([solvers.solve(s).objective for s in specs], rel=1e-6)


def test_verbose_shows_a_progress_bar(capsys):
    X, y = trex_data(20, 5)
    solvers.solve_batch([problems.trex_subproblem(X, y, j) for j in range(5)], verbose=True)
    assert "5/5" in capsys.readouterr().err


LONG_BATCH = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from logratio_cvx import problems, solvers
from simulated import trex_data
problem = problems.trex(*trex_data(60, 300), phi=1)
try:
    solvers.trex_subproblems(problem, list(range(600)) * 2000, sys.argv[1],
                             n_jobs=int(sys.argv[2]), verbose=True)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("solver", "n_jobs"), [("native", 1), ("native", 2), ("ecos", 1), ("scs", 1)]
)
def test_ctrl_c_stops_a_batch(solver, n_jobs):
    code = f"import sys; sys.path += {[str(ROOT), str(ROOT / 'tests')]!r}" + LONG_BATCH
    command = [sys.executable, "-c", code, solver, str(n_jobs)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, cwd=ROOT) as child:
        try:
            shown = b""
            # The bar is drawn once at the start, and again when work has been done.
            while shown.count(b"subproblems:") < 2 and (more := child.stderr.read1()):
                shown += more
            child.send_signal(signal.SIGINT)
            child.communicate(timeout=120)
            assert child.returncode == 130
        finally:
            child.kill()


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_screening_spares_rounds_and_changes_no_answer(solver, monkeypatch):
    problem, indices = problems.trex(*trex_data(60, 1500)), np.arange(0, 3000, 250)
    screened = solvers.trex_subproblems(problem, indices, solver)
    plain = REDUCTIONS["trex"]._replace(screen=lambda *_: None)
    monkeypatch.setitem(REDUCTIONS, "trex", plain)
    unscreened = solvers.trex_subproblems(problem, indices, solver)
    assert np.allclose(screened.coefs.toarray(), unscreened.coefs.toarray(), rtol=0, atol=1e-9)
    assert screened.iterations.sum() < unscreened.iterations.sum()
