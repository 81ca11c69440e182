"""Time the fits that arrive on standard input, with whichever release is on the path."""

import pickle
import sys
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import ndtri

import logratio_cvx
from logratio_cvx.problems import losses, penalties


class Median(losses.Loss):
    """A loss with only a cvxpy form."""

    def declare(self, eta: Any) -> Any:
        return self.weights @ cp.abs(self.y - eta), []


class DeclaredSlope(penalties.Penalty):
    """SLOPE with only a cvxpy form."""

    def declare(self, beta: Any) -> Any:
        weights = -ndtri(np.arange(1, beta.size + 1) * 0.1 / (2 * beta.size))
        return cp.dotsort(cp.abs(beta), weights), [cp.sum(beta) == 0]


def serve() -> None:
    """Answer each (source of a model, X, y, arguments of fit) with CPU seconds and coefficients."""
    names = {name: getattr(logratio_cvx, name) for name in dir(logratio_cvx) if name[0] != "_"}
    names["GroupL2"] = penalties.GroupL2
    warnings.simplefilter("ignore")
    while request := pickle.load(sys.stdin.buffer):
        source, X, y, given = request
        model = eval(source, names | {"Median": Median, "DeclaredSlope": DeclaredSlope})
        began = time.process_time()
        model.fit(X, y, **given)
        pickle.dump((time.process_time() - began, model.coef_), sys.stdout.buffer)
        sys.stdout.flush()


if __name__ == "__main__":
    serve()
