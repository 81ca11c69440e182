"""Local minima against a grid and against descent, slices against the objective, and the widget."""

import sys

import numpy as np
import pytest
from scipy import ndimage, optimize

import logratio_cvx as lc
from logratio_cvx import datasets, plots


def direct(X, y, phi):
    """The objective from its definition, on rows of standardised coefficients."""
    X, y = (
        (np.asarray(X) - np.mean(X, axis=0).to_numpy()) / np.std(X, axis=0).to_numpy(),
        y - y.mean(),
    )

    def objective(betas):
        R = np.asarray(y) - betas @ X.T
        return np.sum(R**2, axis=-1) / (phi * np.abs(R @ X).max(axis=-1)) + np.abs(betas).sum(
            axis=-1
        )

    return objective


@pytest.mark.parametrize(("p", "seed"), [(2, 0), (2, 1), (2, 2), (2, 3), (3, 0), (3, 1), (3, 2)])
def test_a_grid_and_descent_find_the_same_minima(p, seed):
    drawn = datasets.simulate_trex(12, p, 0.5, 0.7, n_signals=p - 1, random_state=seed)
    objective, side = direct(drawn.X, drawn.y, 0.5), np.linspace(-3, 3, {2: 401, 3: 81}[p])
    grid = np.stack(np.meshgrid(*[side] * p), axis=-1)
    values, found = objective(grid), set()
    for point in grid[values == ndimage.minimum_filter(values, 3)]:
        for size in (0.02, 1e-3, 1e-5):  # Fresh simplices get past the kinks.
            how = {
                "xatol": 1e-11,
                "fatol": 1e-12,
                "initial_simplex": point + size * np.eye(p + 1, p),
            }
            point = optimize.minimize(objective, point, method="Nelder-Mead", options=how).x
        found.add(objective(point))
    listed = lc.trex_landscape(drawn.X, drawn.y).local_minima()["value"].to_numpy()
    apart = np.abs(np.subtract.outer(listed, list(found)))
    assert apart.min(axis=0).max() < 1e-4 and apart.min(axis=1).max() < 1e-4


@pytest.mark.parametrize("kappa", [0.0, 0.9])
@pytest.mark.parametrize("starts", [None, "lasso"])
def test_no_perturbation_lowers_a_minimum_and_every_restart_ends_at_one(kappa, starts):
    drawn = datasets.simulate_trex(50, 60, kappa, 1.0)
    landscape, objective = lc.trex_landscape(drawn.X, drawn.y), direct(drawn.X, drawn.y, 0.5)
    minima, rng = landscape.local_minima(), np.random.default_rng(0)
    for row, value in minima["value"].items():
        point = landscape.coefs[[row]].toarray()[0] * np.std(drawn.X, axis=0).to_numpy()
        steps = rng.normal(size=(400, 60)) * ((point != 0) | (rng.random((400, 60)) < 0.02))
        assert objective(point + 1e-6 * steps).min() >= value - 1e-11
    runs = landscape.restarts(5, starts=starts)
    assert (
        runs["minimum"].isin(minima.index).all()
        and (runs["value"] <= runs["objective"] + 1e-9).all()
    )
    model = lc.TREX(method="q", n_restarts=5, starts=starts).fit(drawn.X, drawn.y)
    np.testing.assert_allclose(runs["objective"], model.restarts_["objective"])


def test_planes_and_segments_hold_the_objective():
    drawn = datasets.simulate_trex(50, 60, 0.9, 1.0)
    landscape, objective = lc.trex_landscape(drawn.X, drawn.y), direct(drawn.X, drawn.y, 0.5)
    first, second = landscape.local_minima().index[:2]
    points = landscape.coefs[[first, second]].toarray() * np.std(drawn.X, axis=0).to_numpy()
    plane = landscape.plane(None, first, second, 5)
    weights = np.linalg.solve(plane.points[1:].T, [plane.x[3], plane.y[1]])
    assert plane.values[1, 3] == pytest.approx(objective(weights @ points))
    t = np.linspace(0, 1, 50_001)[:, None]
    line = objective((1 - t) * points[0] + t * points[1])
    assert landscape.barrier(first, second) == pytest.approx(line.max() - line[-1], rel=1e-3)
    with pytest.raises(ValueError, match="one line"):
        landscape.plane(first, first)
    assert "barrier" in plots.plot_segment(landscape, first, second).get_title()


def test_the_log_ratio_landscape_has_the_models_minimum():
    drawn = datasets.simulate_log_ratios(n=60, p=7)
    model = lc.LogRatioTREX().fit(drawn.X, drawn.y)
    landscape = model.landscape(drawn.X, drawn.y)
    best = landscape.local_minima().iloc[0]
    assert best["variable"].split("/")[:: best["sign"]] == model.ties_.iloc[0].tolist()
    np.testing.assert_allclose(
        landscape.coef(best["variable"], best["sign"]), model.coef_, atol=1e-8
    )
    assert landscape.objective(model.coef_) == pytest.approx(model.objective_)
    assert landscape.intercepts[best.name] == pytest.approx(model.intercept_)


def test_the_widgets_controls_agree_and_it_leaves_a_figure():
    drawn = datasets.simulate_trex(50, 60, 0.9, 1.0)
    widget = lc.explore(drawn.X, drawn.y)
    first, row = widget.image.value, widget.landscape.local_minima().index[2]
    widget.minimum.value = row
    assert widget.landscape.order[widget.rank.value - 1] == row and widget.image.value != first
    widget.rank.value = widget.rank.max
    assert widget.minimum.value is None and "no local minimum" in widget.caption.value
    widget.phi.value = 0.1
    assert widget.landscape.minimum == pytest.approx(lc.TREX(0.1).fit(drawn.X, drawn.y).minimum_)
    assert widget.rank.value == 1
    assert "image/png" in widget._repr_mimebundle_()


def test_explore_names_the_extra_that_it_lacks(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.delitem(sys.modules, "logratio_cvx.plots._explorer", raising=False)
    with pytest.raises(ImportError, match=r"logratio-cvx\[notebooks\]"):
        lc.explore(np.eye(3), [1, 2, 3])
