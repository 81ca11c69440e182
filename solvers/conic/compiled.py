"""Keep declared problems, so that cvxpy compiles each shape once."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from logratio_cvx.problems import Declaration, Spec
from logratio_cvx.problems._declared import CVXPY_LOCK
from logratio_cvx.solvers.conic.reductions import Reduced

_KEPT = 8

# Beside each declaration stands the record whose objects its key names by id, to keep them alive.
_Store = OrderedDict[Hashable, tuple[Declaration, Spec | None]]


class _PerThread(threading.local):
    """Threads cannot share a cvxpy problem."""

    def __init__(self) -> None:
        self.store: _Store = OrderedDict()


_THREAD = _PerThread()


class Compiled:
    """The declarations of one session on one solver. Portable ones are kept for the thread."""

    def __init__(self, solver: str) -> None:
        self._solver = solver
        self._store: _Store = OrderedDict()

    def declare(self, original: Spec, reduced: Reduced) -> Declaration:
        """Return a declaration that holds the values of ``reduced``."""
        values = reduced.spec.parameter_values()
        store = _THREAD.store if reduced.portable else self._store
        key = self._solver, reduced.key, None if reduced.portable else original.revision
        with CVXPY_LOCK:
            if key not in store:
                owner = None if reduced.portable else original
                store[key] = reduced.spec.declare(reduced.reusable), owner
        store.move_to_end(key)
        if len(store) > _KEPT:
            store.popitem(last=False)
        declaration = store[key][0]
        for name, parameter in declaration.parameters.items():
            parameter.value = values[name]
        return declaration
