"""Has Numba optimise a kernel once, as a whole.

Left alone, Numba makes a program of each function that a kernel calls, down to `max`: it wraps it for Python, optimises
it and makes machine code of it. It then does all that again in each caller. Here such a part is only translated
and simplified. This leans on Numba's insides, which the tests hold to the plain compiler's results.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import CodeType
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from .garbage import uncollected

# A part of more basic blocks stays a function. That halves LLVM's time; at 9, the Kalman filter is a third slower.
MOST_BLOCKS_TO_INLINE = 20
_HAS_NEW_PASSES = numba.version_info.short >= (0, 62)
_CAN_MARK = numba.version_info.short >= (0, 68)  # 0.62 still gives a function's attribute to its result, and aborts
_COMPILED, _WRAPPER = "_ZN", "_ZN7cpython"  # how the names of Numba's functions begin, and of their wrappers for Python


class LeanCompiler(CompilerBase):
    """Numba's compiler, without two slow passes that loops have no use for. Array expressions are not fused."""

    def define_pipelines(self) -> list[Any]:
        pipeline: Any = DefaultPassBuilder.define_nopython_pipeline(self.state)
        has_closure = any(isinstance(constant, CodeType) for constant in self.state.func_id.code.co_consts)
        needless = (NopythonRewrites,) if has_closure else (NopythonRewrites, InlineClosureLikes)
        pipeline.passes = [entry for entry in pipeline.passes if entry[0] not in needless]
        pipeline.finalize()
        return [pipeline]


class _Library(JITCodeLibrary):
    """The code of one function. It is a part unless it has a wrapper."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._names: list[str] = []  # of its own functions; none if it comes from the cache
        self.callees: set[Any] = set()  # the separate kernels that it calls

    @property
    def _is_part(self) -> bool:
        return bool(self._names) and not any(name.startswith(_WRAPPER) for name in self._names)

    def add_ir_module(self, ir_module: Any) -> None:
        self._names += [function.name for function in ir_module.functions]
        super().add_ir_module(ir_module)

    def add_linking_library(self, library: Any) -> None:
        if callee := getattr(library, "as_callee", None):
            self.callees.add(callee)
        else:
            self.callees |= getattr(library, "callees", set())
            super().add_linking_library(library)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Only tidy each function, as the whole is optimised later."""
        if not _HAS_NEW_PASSES:
            return super()._optimize_functions(ll_module)
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.add_refprune_pass()
                passes.run(function, self._pass_builder())
                if _CAN_MARK and function.name.startswith(_WRAPPER):  # it is long, and does little but call Python
                    function.add_function_attribute("noinline")
                    function.add_function_attribute("optnone")

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=int(cast(Any, config).OPT))
        options.loop_interleaving = False  # our loops are short, and each copy of one has to be compiled
        return llvm.create_pass_builder(self._codegen._tm, options)

    def _optimize_final_module(self) -> None:
        if self._is_part:
            return
        for function in self._functions(llvm.Linkage.linkonce_odr):
            if len(list(function.blocks)) > MOST_BLOCKS_TO_INLINE:
                _keep_out_of_line(function)
        for function in self._functions(llvm.Linkage.external):
            _keep_out_of_line(function)  # or its wrapper would hold a second copy
        self._make_parts_private()
        if not _HAS_NEW_PASSES:
            return super()._optimize_final_module()
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _make_parts_private(self) -> None:
        """Or a call could go to the copy in whichever kernel was loaded first, which may round otherwise."""
        for function in self._functions(llvm.Linkage.linkonce_odr):
            function.linkage = llvm.Linkage.private
            function.name += ".own"  # its arguments may be changed now, so no other code must find it by its name

    def _functions(self, linkage: Any) -> list[Any]:
        return [it for it in self.get_defined_functions() if it.linkage == linkage and it.name.startswith(_COMPILED)]

    def _finalize_final_module(self) -> None:
        if self._is_part:
            self._finalized = True
        else:
            super()._finalize_final_module()


def _keep_out_of_line(function: Any) -> None:
    if _CAN_MARK and not any(b"alwaysinline" in attribute for attribute in function.attributes):
        function.add_function_attribute("noinline")


def _inherited(flags: Any) -> dict[str, Any]:
    """Return the flags that have been set, but for those of the wrapper, which do not bear on what is called."""
    return flags._values | {"release_gil": None, "no_cpython_wrapper": None}


@contextmanager
def linking_whole(context: Any) -> Iterator[None]:
    """Compile in this way within the block. The caller holds Numba's lock, so no other code is compiled meanwhile."""
    from unittest.mock import patch

    context.refresh()  # this compiles Numba's runtime, which has no wrapper and yet must run
    codegen = context.codegen()
    set_env = codegen.set_env
    changes = (
        (type(context), "create_cfunc_wrapper", lambda *_, **__: None),  # for callers in C, of which there are none
        (codegen, "_library_class", _Library),
        (codegen, "set_env", lambda name, env: codegen._engine.is_symbol_defined(name) and set_env(name, env)),
        # Numba looks its flags up for each expression, and would spend a tenth of its time on listing their defaults.
        (Flags, "__hash__", lambda flags: 0),
        (Flags, "__eq__", lambda flags, other: isinstance(other, Flags) and _inherited(flags) == _inherited(other)),
    )
    with ExitStack() as stack:
        for owner, name, value in changes:
            stack.enter_context(patch.object(owner, name, value))
        stack.enter_context(uncollected())
        yield
