"""A compiler that marks each function with LLVM attributes. It rests on numba's internals."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and each garbage collection would visit them all."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def marking(*attributes: str) -> type:
    """Return a pipeline for functions that carry these LLVM attributes."""

    class Marking(Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            with suppress(AttributeError, ValueError):
                for attribute in attributes:
                    self.function.attributes.add(attribute)

    @register_pass(mutates_CFG=True, analysis_only=False)
    class MarkingPass(NativeLowering):
        _name = f"logratio_cvx_lowering_{'_'.join(attributes)}_{id(Marking)}"
        lowering_class = Marking

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            try:
                (manager,) = super().define_pipelines()
                manager.passes = [
                    (MarkingPass if stage is NativeLowering else stage, description)
                    for stage, description in manager.passes
                ]
                manager.finalize()
            except (AttributeError, TypeError, ValueError):
                return super().define_pipelines()
            return [manager]

        def compile_extra(self, function: Any) -> Any:
            with _no_collection():
                return super().compile_extra(function)

    return Pipeline
