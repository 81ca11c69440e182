"""The decorators of kernels."""

from logratio_cvx._base.jit import blas_call, kernel, loop, step

__all__ = ["blas_call", "kernel", "loop", "step"]
