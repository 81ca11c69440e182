"""Losses and penalties as a user would write them."""

import cvxpy as cp
import numpy as np

from logratio_cvx.problems import losses, penalties


class Capped(penalties.L1):
    def declare(self, beta):
        penalty, constraints = super().declare(beta)
        return penalty, [*constraints, beta <= 0.5]


class Median(losses.Loss):
    def declare(self, eta):
        return self.weights @ cp.abs(self.y - eta), []


class Hinge(losses.Loss):
    def declare(self, eta):
        return self.weights @ cp.pos(1 - cp.multiply(2 * self.y - 1, eta)), []


class Sparse(penalties.Penalty):
    def __init__(self, size):
        self.size = size

    def declare(self, beta):
        return cp.norm1(beta) + cp.norm_inf(beta), [cp.sum(beta) == 0]


class PseudoHuber(losses.SmoothLoss):
    def declare(self, eta):
        rows = cp.vstack([self.y - eta, np.ones(len(self.y))])
        return self.weights @ (cp.norm(rows, axis=0) - 1), []

    def value(self, eta):
        return self.weights @ (np.hypot(self.y - eta, 1) - 1)

    def score(self, eta):
        return self.weights * (self.y - eta) / np.hypot(self.y - eta, 1)

    def whiten(self, eta, columns):
        return np.sqrt(self.weights / np.hypot(self.y - eta, 1) ** 3)[:, None] * columns
