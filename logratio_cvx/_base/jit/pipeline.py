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


def _link_late(library: Any, is_step: bool) -> None:
    """Optimise each function once. numba would do so again inside every caller, at each level.

    A step finds its callees in memory. An entry point goes to disk, so it takes them all along.
    """
    finalize, optimise = library.finalize, library._optimize_final_module
    linked, verify = library._linking_libraries, library._verify_declare_only_symbols
    steps: dict[Any, None] = {}

    def set_steps_aside() -> None:
        for step in (other for other in linked if hasattr(other, "steps")):
            steps.update({**step.steps, step: None})
        linked[:] = [other for other in linked if other not in steps]
        finalize()

    def optimise_then_link() -> None:
        optimise()
        for step in () if is_step else reversed(steps):
            # An unused definition would be dropped, so callers come before their callees.
            library._final_module.link_in(step._get_module_for_linking(), preserve=True)

    library.finalize, library._optimize_final_module = set_steps_aside, optimise_then_link
    library._verify_declare_only_symbols = (lambda: None) if is_step else verify
    if is_step:
        library.steps = steps


def marking(*attributes: str) -> type:
    """Return a pipeline for functions that carry these LLVM attributes."""

    class Marking(Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            with suppress(AttributeError, ValueError):
                for attribute in attributes:
                    self.function.attributes.add(attribute)
                _link_late(self.library, self.flags.no_cpython_wrapper)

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
