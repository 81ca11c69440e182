"""Turn the settings that speak of parts by name into arrays and constraints on the kept parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.atoms.affine.wraps import Wrap
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, refuse
from logratio_cvx._data import inputs
from logratio_cvx._data.design import Design
from logratio_cvx._fitting.study import Study
from logratio_cvx.problems.base import ConstraintRule, apply_rule
from logratio_cvx.problems.linear import LinearConstraints, from_rows, read_linear


def read_penalty_weights(given: Any, names: list[str]) -> Array:
    """Return a penalty weight for each part, 1 by default."""
    if given is None:
        return np.ones(len(names))
    weights = inputs.per_part(given, "penalty_weights", names, 1.0)
    weights = inputs.per_part_numbers(weights, "penalty_weights")
    rule = "a weight must be finite and at least 0. To exclude a part, drop its column."
    refuse(~np.isfinite(weights) | (weights < 0), weights, "penalty_weights", rule, names)
    return weights


def weights_of_kept(given: Any, study: Study, design: Design) -> Array:
    """Return a penalty weight for each kept part. A function learns them from these rows."""
    names = study.part_names
    if callable(given):
        rows = study.weights > 0
        given = given(design.logs(study.parts[rows]), study.y[rows].copy())
        if not isinstance(given, Mapping | pd.Series) and np.shape(given) == design.kept.shape:
            return read_penalty_weights(given, [names[j] for j in design.kept])
    return read_penalty_weights(given, names)[design.kept]


class _NamedCoefficients(Wrap):
    """A cvxpy vector that can also be indexed by the names of the parts."""

    names: list[str]

    def __getitem__(self, key: Any) -> cp.Expression:
        if isinstance(key, str):
            key = inputs.locate(key, self.names, "A constraint", "part")[0]
        elif isinstance(key, tuple) and any(x is None or x is ... for x in key):
            pass  # As in beta[:, None], which is cvxpy's to read.
        elif pd.api.types.is_list_like(key):
            key = list(key)
            if any(isinstance(item, str) for item in key):
                key = inputs.locate(key, self.names, "A constraint", "part")
            key = key[0] if len(key) == 1 and isinstance(key[0], slice) else np.asarray(key)
        return self.args[0][key]


def on_all_parts(
    rule: ConstraintRule, names: list[str], kept: Indices, beta: cp.Expression
) -> list[cp.Constraint]:
    """Apply the user's ``rule`` to a coefficient per part, where those left out are zero."""
    named = _NamedCoefficients(_spread(kept, len(names), beta.size) @ beta)
    named.names = names
    # cvxpy's compiler knows only its own atoms, so the wrapper must not reach it.
    return [made.tree_copy({id(named): named.args[0]}) for made in apply_rule(rule, named)]


def _spread(kept: Indices, parts: int, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(kept)), (kept, np.arange(len(kept)))), (parts, size))


@dataclass(frozen=True, eq=False)
class OnKeptParts:
    """The user's constraint function, for a problem whose first columns are the ``kept`` parts."""

    rule: ConstraintRule
    names: list[str]
    kept: Indices

    def __call__(self, beta: cp.Expression) -> list[cp.Constraint]:
        return on_all_parts(self.rule, self.names, self.kept, beta)

    def as_linear(self, size: int) -> LinearConstraints | None:
        """Return the constraints as arrays, if they are affine."""
        whole = _read_once(_Reading(self.rule, self.names))
        if whole is None:
            return None
        if size == len(self.kept) and whole.needs_only(self.kept):
            return whole.on(self.kept)
        A, least, most = whole.stacked()
        return from_rows(A @ _spread(self.kept, len(self.names), size), least, most)


@dataclass(frozen=True, eq=False)
class _Reading:
    """A rule within one fit, whose folds share one list of names. A later fit has a new list.

    So a function that gives other constraints by then is read again.
    """

    rule: ConstraintRule
    names: list[str]

    def __hash__(self) -> int:
        return hash((id(self.rule), id(self.names)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Reading) and self.rule is other.rule and self.names is other.names


@lru_cache(maxsize=32)
def _read_once(reading: _Reading) -> LinearConstraints | None:
    size = len(reading.names)
    return read_linear([partial(on_all_parts, reading.rule, reading.names, np.arange(size))], size)
