"""Pass a named tuple between compiled functions as one pointer.

numba passes a tuple by value, as a hundred scalars when it holds a dozen arrays. That makes the
kernels several times slower to compile. A reference has the same attributes as its tuple, and is
valid while the kernel that took it runs.
"""

from typing import Any

import numba

from logratio_cvx._base.jit import step


@step
def _by_value(target: Any) -> Any:
    return target


try:
    from logratio_cvx.solvers.native._pointer import pointer_to
except (ImportError, AttributeError, TypeError):
    pointer_to = _by_value

by_reference = _by_value if numba.config.DISABLE_JIT else pointer_to
