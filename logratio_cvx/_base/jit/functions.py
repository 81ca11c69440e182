"""Functions that are plain Python until a kernel is called, and are then compiled by a recipe."""

import hashlib
import logging
import pickle
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from logratio_cvx._base.jit.recipes import SMALL, Recipe, options, recipes

_LOG = logging.getLogger("logratio_cvx")
_LOCK = threading.RLock()


class CompilationError(RuntimeError):
    """numba could not compile a kernel in any way."""


class Compilable(ABC):
    """What a compiled function may call. Called from Python, it runs as Python."""

    def __init__(self) -> None:
        self._built: dict[Recipe, Any] = {}

    def built(self, recipe: Recipe) -> Any:
        """Return what numba gets in its place."""
        with _LOCK:
            if recipe not in self._built:
                self._built[recipe] = self._build(recipe)
            return self._built[recipe]

    @abstractmethod
    def _build(self, recipe: Recipe) -> Any: ...

    @abstractmethod
    def sources(self) -> Iterator[bytes]:
        """Yield all that its machine code depends on."""


@cache
def _digest(file: str) -> bytes:
    return hashlib.sha256(Path(file).read_bytes()).digest()


class Step(Compilable):
    """A function that only compiled functions call."""

    def __init__(
        self, function: Any, attributes: tuple[str, ...], counts_references: bool = False
    ) -> None:
        super().__init__()
        self.function = function
        self._attributes = attributes
        self._counts_references = counts_references
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def _globals(self) -> dict[str, Any]:
        known = self.function.__globals__
        return {name: known[name] for name in self.function.__code__.co_names if name in known}

    def linked(self, recipe: Recipe) -> FunctionType:
        """Return a copy of the function, in which the steps that it calls follow the recipe."""
        function, used = self.function, self._globals().items()
        steps = {name: x.built(recipe) for name, x in used if isinstance(x, Compilable)}
        return FunctionType(
            function.__code__, function.__globals__ | steps, argdefs=function.__defaults__
        )

    def _build(self, recipe: Recipe) -> Any:
        counts = self._counts_references
        chosen = options(recipe, self._attributes, is_step=True, counts_references=counts)
        return numba.njit(**chosen)(self.linked(recipe))

    def sources(self) -> Iterator[bytes]:
        yield _digest(self.function.__code__.co_filename)
        for value in self._globals().values():
            if isinstance(value, Compilable):
                yield from value.sources()
            elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                yield pickle.dumps(value)  # numba freezes these, and they may be imported.


class ByType(Compilable):
    """One of several steps, by the class of its first argument."""

    def __init__(self, steps: dict[type, Step]) -> None:
        super().__init__()
        self._steps = steps

    def __call__(self, first: Any, *rest: Any) -> Any:
        return self._steps[type(first)](first, *rest)

    def _build(self, recipe: Recipe) -> Callable[..., Any]:
        linked = {kind: step.linked(recipe) for kind, step in self._steps.items()}
        chosen = options(recipe, SMALL, is_step=True, counts_references=False)

        def call(first: Any, *rest: Any) -> Any:
            return self(first, *rest)

        @overload(call, jit_options=chosen, strict=False)
        def choose(first: Any, *rest: Any) -> Any:
            # A reference stands for the tuple that is its target.
            return linked[getattr(first, "target", first).instance_class]

        return call

    def sources(self) -> Iterator[bytes]:
        for step in self._steps.values():
            yield from step.sources()


def _itself(target: Any) -> Any:
    return target


class Reference(Step):
    """Gives a pointer to a named tuple or, with public numba alone, the tuple itself."""

    def __init__(self) -> None:
        super().__init__(_itself, SMALL)

    def _build(self, recipe: Recipe) -> Any:
        if recipe is Recipe.PUBLIC:
            return super()._build(recipe)
        from logratio_cvx._base.jit.pointer import pointer_to

        return pointer_to


class Kernel(Step):
    """A function that Python calls.

    Attributes
    ----------
    recipes : list of Recipe
        Those that have not failed on it. The first is in use.
    """

    def __init__(self, function: Any, essential: bool = False) -> None:
        super().__init__(function, SMALL)
        self.recipes = recipes()
        self._essential = essential
        self._failure = ""

    def __call__(self, *arguments: Any) -> Any:
        while self.recipes and not numba.config.DISABLE_JIT:
            recipe = self.recipes[0]
            try:
                return (self._built.get(recipe) or self.built(recipe))(*arguments)
            except Exception as error:  # A numba that has changed can raise anything.
                if self._has_compiled(recipe, arguments):
                    raise
                self._give_up(recipe, error)
        if self._essential or numba.config.DISABLE_JIT:
            return self.function(*arguments)
        raise CompilationError(f"numba {numba.__version__} cannot compile it ({self._failure})")

    def _has_compiled(self, recipe: Recipe, arguments: tuple[Any, ...]) -> bool:
        signatures = self._built[recipe].signatures if recipe in self._built else ()
        return bool(signatures) and tuple(map(numba.typeof, arguments)) in signatures

    def _give_up(self, recipe: Recipe, error: Exception) -> None:
        self._failure = f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"
        self.recipes = [other for other in self.recipes if other is not recipe]
        _LOG.debug("The %s recipe failed on %s.", recipe.value, self.function, exc_info=error)
        if not self.recipes:
            _say_once(
                f"numba {numba.__version__} cannot compile the engines, so fits will be much "
                f"slower. Install numba again, or another version. ({self._failure})"
            )

    def _build(self, recipe: Recipe) -> Any:
        chosen = options(recipe, SMALL, is_step=False, counts_references=True)
        dispatcher = numba.njit(**chosen)(self.linked(recipe))
        _NOTICE.watch(dispatcher)
        # Without a writable folder, or numba's cache as we know it, each process compiles.
        with suppress(ImportError, AttributeError, TypeError, RuntimeError, OSError):
            from logratio_cvx._base.jit.disk import attach

            compiler = [_digest(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]
            attach(dispatcher, recipe.value, b"".join([*compiler, *self.sources()]))
        return dispatcher


@cache
def _say_once(message: str) -> None:
    _LOG.warning("logratio-cvx: %s", message)


class _Notice(event.Listener):
    """Explains the wait when one of our kernels is not in the cache."""

    def __init__(self) -> None:
        self._dispatchers: list[Any] = []

    def watch(self, dispatcher: Any) -> None:
        if not self._dispatchers:
            event.register("numba:compile", self)
        self._dispatchers.append(dispatcher)

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in self._dispatchers:
            _say_once("compiling a solver for this computer. That takes up to a minute, once.")

    def on_end(self, happening: Any) -> None:
        pass


_NOTICE = _Notice()
