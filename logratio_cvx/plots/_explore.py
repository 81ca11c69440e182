"""``explore``. The widget is in a module of its own, since ipywidgets is optional."""

from functools import partial
from typing import Any

from logratio_cvx import problems
from logratio_cvx._base.arrays import as_number
from logratio_cvx._methods.trex.landscape import Landscape, solve_landscape
from logratio_cvx._methods.trex.log_ratio import LogRatioTREX
from logratio_cvx._methods.trex.scaling import Standardized, standardize


def explore(X: Any, y: Any, phi: float = 0.5, *, log_ratios: bool = False) -> Any:
    """Return a Jupyter widget in which to explore the TREX's landscape on your own data.

    Move φ, and pick a subproblem or a local minimum. It shows the histogram of all subproblems, the
    objective on a plane through the one picked, and its coefficients. Where no kernel runs, a saved
    notebook shows the first figure. It needs ``pip install "logratio-cvx[notebooks]"``.

    Parameters
    ----------
    X, y, phi
        As for :func:`trex_landscape`.
    log_ratios : bool, default False
        Take X as parts, and explore the landscape of :class:`LogRatioTREX`.

    Returns
    -------
    ipywidgets.VBox
        With the controls ``phi``, ``rank`` and ``minimum``, and the current ``landscape``.

    Examples
    --------
    >>> from logratio_cvx import datasets
    >>> drawn = datasets.simulate_trex(n=30, p=10)
    >>> widget = explore(drawn.X, drawn.y)
    >>> widget.phi.value = 0.7
    >>> widget.landscape.phi
    0.7
    """
    try:
        from logratio_cvx.plots._explorer import Explorer
    except ImportError as error:
        raise ImportError(
            'explore needs ipywidgets. Run: python -m pip install "logratio-cvx[notebooks]"'
        ) from error
    phi = as_number(phi, "phi", positive=True)
    if not log_ratios:
        data = standardize(X, y)
        return Explorer(partial(_at, data, problems.trex(data.X, data.y)), phi)
    first = LogRatioTREX(phi).landscape(X, y)
    return Explorer(partial(_at, first._data, first._problem), phi)


def _at(data: Standardized, problem: problems.TrexProblem, phi: float) -> Landscape:
    return solve_landscape(data, problem.at(phi))
