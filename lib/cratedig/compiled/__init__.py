"""The one way that hot loops get compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from cratedig.compiled import cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}

cache.ensure_writable()
cache.compile_in_turns()


def kernel(function: Function) -> Function:
    """Compile on first call and keep the machine code on disk. Arguments must hold no NaN or infinity."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = cache.KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A kernel's helper that is too short to be worth a call, with the counting of references that one takes."""
    return cast(Function, numba.njit(inline="always", fastmath=True, error_model="numpy")(function))


@intrinsic
def _prefetch(_typing_context: Any, array: Any, index: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        item = builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], numba.intp)])
        word = ir.IntType(32)
        declared = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(item, cgutils.voidptr_t), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.none(array, index), generate


# In a kernel, `prefetch(array, index)` starts loading an item that is needed soon. Any index is harmless.
prefetch = cast(Callable[[Any, Any], None], _prefetch)
