"""numba's compiler, less the work that kernels and their subroutines do not need.

numba optimises every function and makes its machine code. It then does both again in each function
that calls it, directly or not. Here a subroutine stays as LLVM instructions until a kernel needs it, so
it is optimised once. There is no fisheries science in this file.
"""

import gc
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import codegen, compiler
from numba.core.compiler_machinery import PassManager
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

Function = TypeVar("Function", bound=Callable[..., object])

_WRAPPER = "_ZN7cpython"  # how the name starts of the function that unpacks Python's arguments
# These are for expressions and comprehensions that make arrays, which a kernel cannot do.
_UNUSED_PASSES = NopythonRewrites, InlineClosureLikes


def _defined_in(module: ir.Module | binding.ModuleRef) -> list[ir.Function | binding.ValueRef]:
    return [function for function in module.functions if not function.is_declaration]


def _link(module: binding.ModuleRef, callees: Iterable[codegen.CodeLibrary]) -> None:
    """Add to a module all that it calls, directly or not, once each."""
    own_names = {function.name for function in _defined_in(module)}
    libraries = list(dict.fromkeys(callees))
    for library in libraries:  # the list grows as it is read
        if isinstance(library, _SubroutineLibrary):
            module.link_in(library.instructions, preserve=True)
            libraries += [each for each in library.callees if each not in libraries]
    # numba's own functions come last, as LLVM takes only those that the module already calls.
    for library in libraries:
        if not isinstance(library, _SubroutineLibrary):
            module.link_in(library._get_module_for_linking(), preserve=True)
    for function in _defined_in(module):
        if function.name not in own_names and function.linkage == binding.Linkage.external:
            function.linkage = "linkonce_odr"  # it is dropped once every call is inlined


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        """Only the kernel is optimised, as a whole."""
        module.data_layout = self._codegen._data_layout


class _KernelLibrary(_Library):
    """A kernel's code, with that of its subroutines."""

    def add_ir_module(self, module: ir.Module) -> None:
        # Unpacking the arguments takes much code and little time, so it is not worth optimising.
        for function in _defined_in(module):
            if function.name.startswith(_WRAPPER):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        _link(self._final_module, self._linking_libraries)
        self._linking_libraries: list[codegen.CodeLibrary] = []
        super().finalize()


class _SubroutineLibrary(_Library):
    """Keeps a function's `instructions` and its `callees`, and makes no machine code of them."""

    def finalize(self) -> None:
        self.instructions = self._final_module.clone()
        self.callees = list(dict.fromkeys(self._linking_libraries))
        self._linking_libraries: list[codegen.CodeLibrary] = []
        for function in _defined_in(self._final_module):
            function.linkage = "available_externally"  # LLVM then emits nothing for it
        super().finalize()

    def _get_module_for_linking(self) -> binding.ModuleRef:
        """For a caller that numba compiles in its own way."""
        module = self.instructions.clone()
        _link(module, self.callees)
        for function in _defined_in(module):
            if function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"  # several callees may each bring a copy
        return module

    def _optimize_final_module(self) -> None:
        """The kernel does this."""

    def _verify_declare_only_symbols(self) -> None:
        """The kernel does this."""


class _StageLibrary(_SubroutineLibrary):
    """Also keeps the function out of its callers, and its loops from being unrolled."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in _defined_in(module):
            function.attributes.add("noinline")
            function.attributes.add("optsize")
        super().add_ir_module(module)


class KernelCompiler(compiler.Compiler):
    library: ClassVar[type[_Library]] = _KernelLibrary

    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _UNUSED_PASSES]
        return [pipeline]

    def compile_extra(self, function: Callable[..., object]) -> compiler.CompileResult:
        # Compiling makes many small objects, and each collection would visit all of pandas as well.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class SubroutineCompiler(KernelCompiler):
    library = _SubroutineLibrary


class StageCompiler(KernelCompiler):
    library = _StageLibrary


def internal(**options: Any) -> Callable[[Function], Function]:
    """A decorator for a function that only compiled code calls. `options` are numba's."""

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
        template_for = dispatcher.get_call_template

        def for_any_values(args: Sequence[types.Type], named: Mapping[str, types.Type]) -> object:
            """numba would compile the function again for each constant that it is given."""
            return template_for([types.unliteral(each) for each in args], named)

        dispatcher.get_call_template = for_any_values
        return dispatcher

    return decorate
