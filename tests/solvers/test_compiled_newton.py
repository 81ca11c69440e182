"""The compiled Newton loop and the batched certificate mean the same as the plain ones."""

import numpy as np
import pytest

from logratio_cvx import problems, solvers
from logratio_cvx.problems import losses
from logratio_cvx.solvers.native.lasso import working_set as regression
from logratio_cvx.solvers.native.losses.single import is_compiled

FAMILIES = ("binomial", "poisson", "cox", "huber")


def untidy(family, **options):
    """Return a problem with tied times, zero weights, an offset and dependent covariates."""
    rng = np.random.default_rng(0)
    Z, covariate = rng.normal(size=(50, 400)) - 8, rng.normal(size=50)
    eta = Z[:, 0] - Z[:, 1] + covariate / 2
    y = {
        "binomial": rng.logistic(size=50) < eta,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.column_stack([np.ceil(3 * rng.exponential(np.exp(-eta))), rng.random(50) < 0.8]),
    }.get(family, eta + rng.standard_t(2, size=50))
    return problems.zero_sum_lasso(
        Z,
        y,
        0.0,
        family=family,
        sample_weight=rng.choice([0, 0.5, 1, 1, 2], 50),
        covariates=np.column_stack([covariate, 2 * covariate]),
        offset=rng.normal(size=50) / 4,
        **options,
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"l1_ratio": 0.5},
        {"zero_sum": np.arange(400) % 7, "penalty_weights": np.arange(400) % 90},
    ],
)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_kernel_follows_the_same_path_as_the_generic_loop(family, options, monkeypatch):
    spec = untidy(family, **options)
    lams = spec.lam_max() * np.geomspace(1, 0.1, 15)
    assert is_compiled(spec.loss)
    compiled = solvers.solve_path(spec, lams, "native")
    generic = solvers.solve_path(spec, lams, "native", solver_options={"engine": "lasso-newton"})
    monkeypatch.setattr(regression, "_LARGE_ACTIVE_SET", 12)
    mixed = solvers.solve_path(spec, lams, "native")
    assert set(generic.engines) == {"lasso-newton"}
    for path in compiled, mixed:
        assert path.gaps.max() <= 1e-8
        np.testing.assert_allclose(path.objectives, generic.objectives, rtol=1e-8)


def test_no_kernel_stands_in_for_another_loss():
    class Own(losses.Binomial):
        pass

    patched = losses.Binomial([0, 1])
    patched.score = lambda eta: 0 * eta
    efron = losses.Cox([[1.0, 1], [1.0, 1], [2.0, 0]], ties="efron")
    assert not any(map(is_compiled, (Own([0, 1]), patched, efron)))


@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
def test_certificates_do_not_depend_on_their_company(family):
    spec = untidy(family, penalty_weights=1 + np.arange(400) % 3)
    lams = spec.lam_max() * np.geomspace(1, 0.6, 20)
    coefs = 0.9 * solvers.solve_path(spec, lams).coefs
    for lam, coef, together in zip(lams, coefs, spec.certify_path(lams, coefs), strict=True):
        alone = spec.at(lam).certify(coef)
        assert (together.objective, together.bound) == pytest.approx(
            (alone.objective, alone.bound), rel=1e-11
        )
