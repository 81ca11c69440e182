"""Compile kernels with numba: an entry point, its steps, and the vector loops that they call.

A kernel is compiled at its first call, by the first of the ``recipes`` that works. All give the
same results. A compiled function must call another by its bare name, not through its module.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from logratio_cvx._base.jit.functions import ByType, CompilationError, Kernel, Reference, Step
from logratio_cvx._base.jit.recipes import FAST, SMALL

__all__ = [
    "CompilationError",
    "blas_call",
    "by_reference",
    "by_type",
    "essential_kernel",
    "kernel",
    "loop",
    "step",
]

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that Python calls. If that fails, a call raises ``CompilationError``."""
    return cast(F, Kernel(function))


def essential_kernel(function: F) -> F:
    """Compile a kernel for which no conic solver can stand in. If that fails, Python runs it."""
    return cast(F, Kernel(function, essential=True))


def step(function: F) -> F:
    """Compile a function that only kernels call. It cannot allocate, and counts no references."""
    return cast(F, Step(function, SMALL))


def loop(function: F) -> F:
    """Compile a step whose inner loop is worth vectorising."""
    return cast(F, Step(function, FAST))


def blas_call(function: F) -> F:
    """Compile a step that calls ``np.dot``, which needs reference counts."""
    return cast(F, Step(function, SMALL, counts_references=True))


def by_type(steps: dict[type, Any]) -> Callable[..., Any]:
    """Return a step that is one of ``steps``, by the class of the named tuple that it gets first.

    The choice is made at compilation, so a kernel compiles only the one that it uses.
    """
    return ByType(steps)


#: Pass a named tuple between compiled functions as one pointer. numba passes it by value, as a
#: hundred scalars when it holds a dozen arrays, which is several times slower to compile. A
#: reference has the attributes of its tuple, and is valid while the kernel that took it runs.
by_reference = Reference()
