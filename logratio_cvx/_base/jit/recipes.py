"""The ways to compile, from the quickest to the one that needs least of numba."""

from enum import Enum
from typing import Any

import numba

#: The releases of numba on which the kernels' tests have passed with ``Recipe.TUNED``.
TESTED = ("0.61", "0.68")

# Left alone, LLVM pastes every loop into every caller and vectorises it again at each level, which
# doubles the time that the first fit waits. So nothing is inlined, and only loops are vectorised.
SMALL = ("noinline", "minsize", "optsize")
# On Intel's AVX-512 chips LLVM would use half of each register. Other chips keep their own width.
FAST = ("noinline", '"prefer-vector-width"="512"')


class Recipe(Enum):
    """How much of numba's internals a compilation rests on."""

    #: Our own lowering pass, which sets the attributes above and links each step once.
    TUNED = "tuned"
    #: numba's compiler, without reference counts in steps, and with tuples passed by pointer.
    PLAIN = "plain"
    #: Only what numba documents. It takes longest to compile, and runs slower.
    PUBLIC = "public"


def recipes() -> list[Recipe]:
    """Return the recipes to try with the installed numba, in order."""
    release = ".".join(numba.__version__.split(".")[:2])
    return [x for x in Recipe if x is not Recipe.TUNED or release in TESTED]


def options(
    recipe: Recipe, attributes: tuple[str, ...], *, is_step: bool, counts_references: bool
) -> dict[str, Any]:
    """Return the arguments of ``numba.njit`` for one function."""
    chosen: dict[str, Any] = {
        "nogil": True,
        # Reassociation lets sums vectorise. The flags that assume finite values stay off.
        "fastmath": {"reassoc", "contract", "nsz"},
        "error_model": "numpy",
    }
    if recipe is Recipe.PUBLIC:
        return chosen
    chosen |= {"no_cfunc_wrapper": True, "no_rewrites": True}
    if is_step:
        chosen |= {"no_cpython_wrapper": True, "_nrt": counts_references}
    if recipe is Recipe.TUNED:
        from logratio_cvx._base.jit.pipeline import marking

        chosen["pipeline_class"] = marking(*attributes)
    return chosen
