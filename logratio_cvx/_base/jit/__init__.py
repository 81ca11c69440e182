"""How kernels are compiled: an entry point, its steps, and the vector loops that they call.

Left alone, LLVM pastes every loop into every caller and vectorises it again at each level, which
doubles the time that the first fit waits. So nothing is inlined, and only loops are vectorised.
Where numba's internals are not as expected, compilation is plain: slower, with the same results.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

F = TypeVar("F", bound=Callable[..., Any])

_PUBLIC = {
    "nogil": True,
    # Reassociation lets sums vectorise. The flags that assume finite values stay off.
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
}
_SMALL = ("noinline", "minsize", "optsize")
# On Intel's AVX-512 chips LLVM would use half of each register. Other chips keep their own width.
_FAST = ("noinline", '"prefer-vector-width"="512"')


@cache
def _tuning(attributes: tuple[str, ...], **private: bool) -> dict[str, Any]:
    """Return the options beyond numba's public ones, as far as this version has them."""
    try:
        from numba.core.cpu import CPUTargetOptions

        from logratio_cvx._base.jit.pipeline import marking

        wanted = private | {"no_cfunc_wrapper": True, "no_rewrites": True}
        known = {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}
        return known | {"pipeline_class": marking(*attributes)}
    except (ImportError, AttributeError, TypeError):
        return {}


def _compile(function: F, attributes: tuple[str, ...], **private: bool) -> F:
    return cast(F, numba.njit(**_PUBLIC, **_tuning(attributes, **private))(function))


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk if any folder is writable."""
    compiled = _compile(function, _SMALL)
    with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
        from logratio_cvx._base.jit.disk import attach

        attach(compiled)
    return compiled


def step(function: F) -> F:
    """Compile a function that only kernels call. It cannot allocate, and counts no references."""
    return _compile(function, _SMALL, no_cpython_wrapper=True, _nrt=False)


def loop(function: F) -> F:
    """Compile a step whose inner loop is worth vectorising."""
    return _compile(function, _FAST, no_cpython_wrapper=True, _nrt=False)


def blas_call(function: F) -> F:
    """Compile a step that calls ``np.dot``, which needs reference counts."""
    return _compile(function, _SMALL, no_cpython_wrapper=True, _nrt=True)


def by_type(steps: dict[type, Any]) -> Callable[..., Any]:
    """Return a step that is one of ``steps``, by the class of the named tuple that it gets first.

    The choice is made at compilation, so a kernel compiles only the one that it uses.
    """

    def call(first: Any, *rest: Any) -> Any:
        return steps[type(first)](first, *rest)

    options = _PUBLIC | _tuning(_SMALL, no_cpython_wrapper=True, _nrt=False)

    @overload(call, jit_options=options, strict=False)
    def choose(first: Any, *rest: Any) -> Any:
        return steps[getattr(first, "target", first).instance_class].py_func

    return call
