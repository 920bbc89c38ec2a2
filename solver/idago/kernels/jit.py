"""The decorators that compile kernels with numba, and the kernels' random numbers.

Kernels release the GIL and allocate nothing, so the bound and the search can run on two threads.
Python calls only *entries*, which are optimised as a whole and cached on disk. Other kernels are
compiled as parts of the entries that call them, which saves most of the compile time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, registry
from numpy.typing import NDArray

from idago.kernels.clock import clock, on_compile
from idago.kernels.parts import PartCompiler, without_literals
from idago.kernels.storage import Storage

F = TypeVar("F", bound=Callable[..., Any])
Array = NDArray[Any]


class _Timer(event.Listener):  # type: ignore[misc]
    """Stops the clock while numba compiles.

    Compilations nest, as callees are compiled on the way.
    """

    def __init__(self) -> None:
        self._depth = 0

    def on_start(self, _: object) -> None:
        for listener in on_compile if self._depth == 0 else ():
            listener()
        self._depth += 1
        clock.hold()

    def on_end(self, _: object) -> None:
        self._depth -= 1
        clock.release()


event.register("numba:compile", _Timer())
# numba would otherwise finish its own start-up inside the first kernel that is called.
registry.cpu_target.target_context.refresh()


def _compiler(*, stored: bool = False, **options: object) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        # Kernels allocate nothing, so they need no reference counts.
        jit = numba.njit(
            nogil=True, error_model="numpy", _nrt=False, fastmath={"nnan", "nsz"}, **options
        )
        compiled = without_literals(jit(function))
        if stored:
            compiled._cache = Storage(function)
        return cast(F, compiled)

    return decorate


entry = _compiler(stored=True)
"""For a kernel that Python calls."""
_part = partial(
    _compiler, no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=PartCompiler
)
kernel = _part()
"""For a kernel that only kernels call. It is cached as part of its callers."""
tiny = _part(forceinline=True)
"""For a kernel that is called in an inner loop, and so is always inlined."""
spliced = _compiler(inline="always")
"""For a kernel that returns part of an array. Only inlining by numba avoids a reference count."""


def new_chance(*seed: int) -> Array:
    """The state of a random stream. Each thread has its own, so no race changes a result."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)


@tiny
def uniform(chance: Array) -> float:
    """A random number in [0, 1), by xorshift."""
    x = chance[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    chance[0] = x
    return float(x >> np.uint64(11)) / 2.0**53


@tiny
def below(chance: Array, count: int) -> int:
    return int(uniform(chance) * count)


@kernel
def shuffle(chance: Array, items: Array, count: int) -> None:
    for last in range(count - 1, 0, -1):
        other = below(chance, last + 1)
        items[last], items[other] = items[other], items[last]
