"""A compiler that marks each function with LLVM attributes. It rests on numba's internals."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering
from numba.core.types.functions import BaseFunction

from logratio_cvx._base.jit.indexing import DirectIndexing

# Kernels have no closures, no with blocks and no variable that changes its type.
_IDLE_PASSES = ("inline_closure_likes", "with_lifting", "reconstruct_ssa", "strip_phis")
# This one releases references, which a step does not count.
_RELEASING_PASS = "ir_legalization"
_SIGNATURES: dict[Any, tuple[Any, Any]] = {}


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and each garbage collection would visit them all."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            if not gc.get_freeze_count():  # This counts them as old, so that their visit can wait.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


@contextmanager
def _remembered_signatures() -> Iterator[None]:
    """Type each operator once per kind of arguments. numba would try all its templates each time.

    Other threads are not affected, as the compiler holds a global lock.
    """
    resolve = BaseFunction.get_call_type

    def remembered(function: Any, context: Any, args: Any, kws: Any) -> Any:
        known = getattr(function, "_impl_keys", None)
        if kws or known is None:
            return resolve(function, context, args, kws)
        key = (function, context, tuple(args), getattr(ConfigStack.top_or_none(), "nrt", None))
        if key not in _SIGNATURES:
            signature = resolve(function, context, args, kws)
            _SIGNATURES[key] = signature, known[signature.args]
        signature, implementation = _SIGNATURES[key]
        known[signature.args] = implementation
        return signature

    BaseFunction.get_call_type = remembered
    try:
        yield
    finally:
        BaseFunction.get_call_type = resolve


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


def marking(*attributes: str) -> type:
    """Return a pipeline for functions that carry these LLVM attributes."""

    class Marking(DirectIndexing):
        def pre_lower(self) -> None:
            super().pre_lower()
            with suppress(AttributeError, ValueError):
                for attribute in attributes:
                    set.add(self.function.attributes, attribute)  # llvmlite lists only some.
                _link_late(self.library, self.flags.no_cpython_wrapper)

    @register_pass(mutates_CFG=True, analysis_only=False)
    class MarkingPass(NativeLowering):
        _name = f"logratio_cvx_lowering_{'_'.join(attributes)}_{id(Marking)}"
        lowering_class = Marking

    class Pipeline(Compiler):
        def define_pipelines(self) -> Any:
            try:
                (manager,) = super().define_pipelines()
                idle = _IDLE_PASSES if self.state.flags.nrt else (*_IDLE_PASSES, _RELEASING_PASS)
                manager.passes = [
                    (MarkingPass if stage is NativeLowering else stage, description)
                    for stage, description in manager.passes
                    if stage.name() not in idle
                ]
                manager.finalize()
            except (AttributeError, TypeError, ValueError):
                return super().define_pipelines()
            return [manager]

        def compile_extra(self, function: Any) -> Any:
            with _no_collection(), _remembered_signatures():
                return super().compile_extra(function)

    return Pipeline
