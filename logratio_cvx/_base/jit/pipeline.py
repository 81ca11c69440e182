"""A compiler that marks each function with LLVM attributes, and links each step once.

It rests on numba's internals, so it is used only on the releases in ``recipes.TESTED``. It touches
nothing but the functions that it compiles.
"""

from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


def _keep_for_linking(library: Any) -> None:
    """Set a step's code aside for the entry points. It needs no machine code of its own."""
    library._shared_module = library._final_module.clone()
    for function in library._shared_module.functions:
        if not function.is_declaration and function.linkage == Linkage.external:
            function.linkage = Linkage.linkonce_odr
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = Linkage.available_externally


def _link_late(library: Any, is_step: bool) -> None:
    """Optimise each function once. numba would do so again inside every caller, at each level.

    Only an entry point becomes machine code, and it takes all its steps along.
    """
    finalize, optimise = library.finalize, library._optimize_final_module
    linked, verify = library._linking_libraries, library._verify_declare_only_symbols
    layout, steps = library._codegen._data_layout, dict[Any, None]()

    def leave_to_the_module_pass(module: Any) -> None:
        module.data_layout = layout

    def set_steps_aside() -> None:
        for step in (other for other in linked if hasattr(other, "steps")):
            steps.update({**step.steps, step: None})
        linked[:] = [other for other in linked if other not in steps]
        finalize()

    def optimise_then_link() -> None:
        optimise()
        if is_step:
            _keep_for_linking(library)
        for step in () if is_step else reversed(steps):
            # An unused definition would be dropped, so callers come before their callees.
            library._final_module.link_in(step._get_module_for_linking(), preserve=True)

    library.finalize, library._optimize_final_module = set_steps_aside, optimise_then_link
    library._optimize_functions = leave_to_the_module_pass
    library._verify_declare_only_symbols = (lambda: None) if is_step else verify
    if is_step:
        library.steps = steps


@cache
def marking(*attributes: str) -> type:
    """Return a pipeline for functions that carry these LLVM attributes."""

    class Marking(Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            for attribute in attributes:
                set.add(self.function.attributes, attribute)  # llvmlite lists only some.
            _link_late(self.library, self.flags.no_cpython_wrapper)

    @register_pass(mutates_CFG=True, analysis_only=False)
    class MarkingPass(NativeLowering):
        _name = f"logratio_cvx_lowering_{'_'.join(attributes)}"
        lowering_class = Marking

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            (manager,) = super().define_pipelines()
            manager.passes = [
                (MarkingPass if stage is NativeLowering else stage, description)
                for stage, description in manager.passes
            ]
            manager.finalize()
            return [manager]

    return Pipeline
