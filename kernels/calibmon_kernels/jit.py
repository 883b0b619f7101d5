"""The three ways in which a function is compiled.

Numba optimises a function and makes machine code of it again for every caller above it, which
here would take three times as long. So callees stay LLVM code until a kernel takes them all in.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, cpu, registry, types
from numba.core.typing import templates

from calibmon_kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel makes an array, so none needs reference counts. Division by zero gives an infinity.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """For Python to call. It releases the GIL, and is cached with all that it calls."""
    compiled = numba.njit(nogil=True, pipeline_class=_KernelCompiler, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For other compiled code to call."""
    return _register(function, "noinline")


def inline(function: Function) -> Function:
    """The same, but inlined."""
    return _register(function, "alwaysinline")


def _register(function: Function, attribute: str) -> Function:
    @cache
    def compile_for(*arguments: Any) -> Any:
        target, flags = registry.cpu_target, compiler.Flags()
        cpu.CPUTargetOptions.parse_as_flags(flags, {"nopython": True, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _CalleeCode(contexts[1].codegen(), function.__name__)
        result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
        library.get_function(result.fndesc.llvm_func_name).add_function_attribute(attribute)
        return result

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return compile_for(*map(types.unliteral, arguments)).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compile_for(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    templates.infer_global(function, types.Function(Typing))
    numba.extending.lower_builtin(function, types.VarArg(types.Any))(call)
    return function


class _CalleeCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Private callees can lose the error codes and out-parameters of Numba's convention.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        # What is worth vectorising is written as vectors already.
        passes, builder = self._codegen._module_pass_manager(loop_vectorize=False, opt=3)
        passes.run(self._final_module, builder)


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _KernelCode(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)
