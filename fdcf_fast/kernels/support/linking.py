"""Compiling steps for linking only.

Numba optimises every function and makes machine code for it, and then does so again inside each caller, at every
level of calls. A step is never called from Python, so it can skip both, which saves a third of the first run.
"""

from typing import Any

from numba.core import codegen, compiler

# Should a release of Numba lack one of these, steps are compiled in its usual way.
_SUPPORTED = all(
    hasattr(codegen.JITCodeLibrary, name) for name in ("_optimize_final_module", "_get_module_for_linking")
)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class LinkOnly(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        if _SUPPORTED and self.state.library is None:
            self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)
