"""Kernels give the same results however numba lets them be compiled, or if it does not."""

import importlib
import os
import pkgutil
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from helpers import ROOT
from logratio_cvx import LogRatioLasso, StepwiseLogRatio, TwoStageLogRatioLasso, problems, solvers
from logratio_cvx._base.jit import by_reference, by_type, functions, kernel, recipes, step
from logratio_cvx._base.jit.recipes import Recipe
from logratio_cvx.cli.main import main
from logratio_cvx.solvers.native.linalg.vectors import decay

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


class Pair(NamedTuple):
    a: np.ndarray
    b: np.ndarray


@step
def _decay_pair(pair):
    decay(pair.a, pair.b)


_by_kind = by_type({Pair: _decay_pair})


def decays(pair):
    if len(pair.a) != len(pair.b):
        raise IndexError("The lengths differ.")
    _by_kind(by_reference(pair))


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch, request):
    if "everywhere" not in request.fixturenames:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.fixture
def everywhere():
    """Every kernel of the package."""
    packages = (solvers, problems)
    names = [m.name for x in packages for m in pkgutil.walk_packages(x.__path__, f"{x.__name__}.")]
    members = [x for name in names for x in vars(importlib.import_module(name)).values()]
    return {x for x in members if isinstance(x, functions.Kernel)}


def run(compiled):
    pair = Pair(np.linspace(-5, 5, 64), np.empty(64))
    compiled(pair)
    np.testing.assert_allclose(pair.b, np.exp(-np.abs(pair.a)), rtol=1e-12)


@pytest.mark.parametrize("recipe", recipes.recipes())
def test_each_recipe_compiles_steps_references_and_whole_vectors(recipe):
    compiled = kernel(decays)
    compiled.recipes = [recipe]
    run(compiled)
    (code,) = compiled.built(recipe).inspect_llvm().values()
    assert "x double>" in code


def test_an_untested_numba_never_gets_our_pipeline(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "0.99.0")
    assert kernel(decays).recipes == [Recipe.PLAIN, Recipe.PUBLIC]


def test_an_error_while_compiling_leads_to_the_next_recipe(monkeypatch):
    def renamed(*_):
        raise AttributeError("'JITCodeLibrary' object has no attribute '_final_module'")

    monkeypatch.setattr("logratio_cvx._base.jit.pipeline._link_late", renamed)
    run(compiled := kernel(decays))
    assert compiled.recipes[0] is Recipe.PLAIN


def test_an_error_while_running_is_raised_and_costs_no_recipe():
    compiled = kernel(decays)
    with pytest.raises(IndexError):
        compiled(Pair(np.zeros(2), np.zeros(3)))
    assert compiled.recipes == recipes.recipes()


def test_the_command_compiles_every_kernel_by_the_first_recipe(everywhere, capsys):
    assert main(["compile"]) == 0
    assert "TREX" in capsys.readouterr().out
    for each in everywhere:
        assert each.recipes == recipes.recipes(), each.__name__
        assert each.built(each.recipes[0]).signatures, each.__name__


def test_without_any_compiler_auto_goes_on_to_the_same_answers(everywhere, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(60, 6))
    y = np.log(X[:, 0] / X[:, 1]) + rng.normal(size=60)
    wide = np.hstack([X, rng.lognormal(size=(60, 130))])

    def fits():
        yield LogRatioLasso(0.05, family="binomial").fit(X, y > 0)
        yield LogRatioLasso(0.05, family="cox").fit(X, np.c_[np.exp(-y), y > -1])
        yield LogRatioLasso(0.05, family="multinomial").fit(X, np.digitize(y, [-1, 1]))
        yield TwoStageLogRatioLasso(0.05, family="binomial", max_ratios=2, cv=3).fit(X, y > 0)
        yield StepwiseLogRatio(stop=1, family="binomial").fit(wide, y > 0)

    trex = problems.trex(np.log(X), y)
    compiled, minimum = list(fits()), solvers.trex_minimum(trex)
    for each in everywhere:
        monkeypatch.setattr(each, "recipes", [])
    for first, second in zip(compiled, fits(), strict=True):
        np.testing.assert_allclose(second.coef_, first.coef_, atol=1e-4)
        assert second.get_selected_names() == first.get_selected_names()
        assert second.gap_ <= 1e-8
    assert solvers.trex_minimum(trex).objective == pytest.approx(minimum.objective)
    with pytest.raises(solvers.SolverError, match="cannot compile"):
        solvers.solve(problems.zero_sum_lasso(np.log(X), y, 1.0), "native")


JOB = """
import sys
import numpy as np
from logratio_cvx.solvers.native.lasso.plr_kernel import add_rows
kind = np.dtype(sys.argv[1])
sums = np.zeros((1, 1), kind)
add_rows(np.full((2, 1), 0.25, kind), np.zeros(2, dtype=np.intp), sums)
assert sums.item() == 0.5
"""


def test_jobs_that_compile_at_once_say_so_and_leave_a_cache_that_serves_both(tmp_path):
    def notices():
        how = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "cwd": ROOT, "text": True}
        jobs = [
            subprocess.Popen([sys.executable, "-c", JOB, kind], stderr=subprocess.PIPE, **how)
            for kind in ("f4", "f8")
        ]
        said = [job.communicate()[1] for job in jobs]
        assert [job.returncode for job in jobs] == [0, 0], said
        return ["compiling" in text for text in said]

    assert notices() == [True, True]
    assert notices() == [False, False]
    assert len(list(tmp_path.rglob("*.nb*"))) == 2  # One for each, and no index to disagree with.
