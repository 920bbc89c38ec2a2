"""Compile a kernel that only kernels call as far as LLVM IR, and no further.

numba would optimise such a *part* and make machine code of it, together with all that it calls, and
do so again for each caller above. Kernels nest ten deep, so that would be most of the time.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral


class _Nowhere:
    """Stands for the code generator, which has no place for a part's environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._codegen, name)


class _Part(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _Nowhere(self._codegen)

    def add_ir_module(self, module: Any) -> None:
        """Each kernel stays one function, unless it asks to be inlined."""
        for function in module.functions:
            is_kernel = function.name.startswith("_ZN5idago") and not function.is_declaration
            if is_kernel and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Do nothing: the entry that this part is linked into is optimised as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self._ensure_finalized()
        return 0


class PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def without_literals(kernel: Any) -> Any:
    """Keep numba from compiling a kernel again for each constant that it is called with."""
    resolve = kernel.get_call_template
    kernel.get_call_template = lambda args, named: resolve(tuple(map(unliteral, args)), named)
    return kernel
