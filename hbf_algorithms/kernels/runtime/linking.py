"""Compiling a function no further than its callers need.

Numba optimises each function with all that it calls and makes machine code of it, and then does so
again for each caller. Skipping that for functions that Python never calls halves the time.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _OnlyLinked(JITCodeLibrary):  # type: ignore[misc]
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The engine gets only the variables in which Numba keeps each function's environment."""
        whole = self._final_module
        variables = [str(each) for each in whole.global_variables if "NumbaEnv" in each.name]
        variables = [each for each in variables if " common " in each]
        self._final_module = llvmlite.binding.parse_assembly("\n".join(variables))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, whole


class LinkingCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _OnlyLinked(state.targetctx.codegen(), "inner")
        return super().define_pipelines()
