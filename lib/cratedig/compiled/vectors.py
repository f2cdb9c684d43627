"""Vectors for kernels. LLVM turns each operation into whatever instructions the machine has.

numba's own vectoriser knows neither saturating sums nor a bit count for each byte. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, codegen, types
from numba.extending import intrinsic, models, register_model

# What numba compiles for, which its settings can make less than this machine has. LLVM aborts on anything more.
_CHOSEN: str | None = cast(Any, numba.config).CPU_FEATURES
_FEATURES = (codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN).split(",")
LANES = 64
FLOAT_LANES = 16 if "+avx512f" in _FEATURES else 8
# Most x86 processors cannot count the bits of each byte, and `look_up` is then twice as fast.
PREFERS_LOOK_UP = "+avx2" in _FEATURES and "+avx512bitalg" not in _FEATURES
_BYTE, _WORD = ir.IntType(8), ir.IntType(32)
_BYTES, _FLOATS = ir.VectorType(_BYTE, LANES), ir.VectorType(ir.FloatType(), FLOAT_LANES)


class _Vector(types.Type):
    pass


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind.name == "floats" else _BYTES)


_bytes, _floats = _Vector("bytes"), _Vector("floats")


def _operation(result: Any, emit: Callable[..., Any], operands: int) -> Callable[..., Any]:
    """`emit` takes the builder and the operands. An array and the index after it arrive as one address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(signature.args[0], types.Array):
            data = context.make_array(signature.args[0])(context, builder, values[0]).data
            index = context.cast(builder, values[1], signature.args[1], numba.intp)
            values = [builder.gep(data, [index]), *values[2:]]
        value = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else value

    typers = {
        1: lambda _context, a: (result(a), generate),
        2: lambda _context, a, b: (result(a, b), generate),
        3: lambda _context, a, b, c: (result(a, b, c), generate),
    }
    return cast(Callable[..., Any], intrinsic(typers[operands]))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    declared = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), values)


def _load(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=1, typ=kind)


def _store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=1)


def _repeat(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, count), None), value, _WORD(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_WORD, count), None))


def _look_up(builder: Any, address: Any, places: Any) -> Any:
    def lanes(numbers: Any) -> Any:
        return ir.Constant(ir.VectorType(_WORD, len(numbers)), list(numbers))

    table, result = _load(builder, address, ir.VectorType(_BYTE, 16)), places
    if "+avx2" in _FEATURES:
        twice = builder.shuffle_vector(table, table, lanes(range(32)))
        halves = (builder.shuffle_vector(places, places, lanes(range(first, first + 32))) for first in (0, 32))
        low, high = (_call(builder, "llvm.x86.avx2.pshuf.b", twice.type, twice, half) for half in halves)
        return builder.shuffle_vector(low, high, lanes(range(LANES)))
    for lane in map(_WORD, range(LANES)):
        found = builder.extract_element(table, builder.extract_element(places, lane))
        result = builder.insert_element(result, found, lane)
    return result


def _named(name: str, operands: int) -> Callable[..., Any]:
    return _operation(_bytes, lambda builder, *values: _call(builder, f"llvm.{name}.v64i8", _BYTES, *values), operands)


# load(array, index) and store(array, index, vector) count the index in the array's items, as if it were flat.
load = _operation(_bytes, lambda builder, address: _load(builder, address, _BYTES), 2)
store = _operation(types.none, _store, 3)
# repeat(integer) fills the lanes with its low byte; load_repeated(array, index) with the four bytes there.
repeat = _operation(_bytes, lambda builder, value: _repeat(builder, builder.trunc(value, _BYTE), LANES), 1)
load_repeated = _operation(
    _bytes, lambda builder, at: builder.bitcast(_repeat(builder, _load(builder, at, _WORD), LANES // 4), _BYTES), 2
)
xor = _operation(_bytes, lambda builder, one, other: builder.xor(one, other), 2)
add = _operation(_bytes, lambda builder, one, other: builder.add(one, other), 2)
subtract = _operation(_bytes, lambda builder, one, other: builder.sub(one, other), 2)
count_bits = _named("ctpop", 1)
low_nibbles = _operation(_bytes, lambda builder, value: builder.and_(value, _repeat(builder, _BYTE(15), LANES)), 1)
high_nibbles = _operation(_bytes, lambda builder, value: builder.lshr(value, _repeat(builder, _BYTE(4), LANES)), 1)
times_16 = _operation(_bytes, lambda builder, value: builder.shl(value, _repeat(builder, _BYTE(4), LANES)), 1)
# look_up(array, index, nibbles) gives, for each lane, that one of the 16 bytes at the index.
look_up = _operation(_bytes, _look_up, 3)
# These take the lanes as signed, and stop at -128 and 127.
add_clamped, subtract_clamped = _named("sadd.sat", 2), _named("ssub.sat", 2)
maximum, minimum = _named("smax", 2), _named("smin", 2)
largest = _operation(
    types.int8, lambda builder, value: _call(builder, "llvm.vector.reduce.smax.v64i8", _BYTE, value), 1
)

load_floats = _operation(_floats, lambda builder, address: _load(builder, address, _FLOATS), 2)
load_float_repeated = _operation(
    _floats, lambda builder, address: _repeat(builder, _load(builder, address, ir.FloatType()), FLOAT_LANES), 2
)
multiply_add = _operation(
    _floats, lambda builder, *values: _call(builder, f"llvm.fmuladd.v{FLOAT_LANES}f32", _FLOATS, *values), 3
)

# The set bits of one unsigned 64-bit word.
count_word_bits = _operation(types.int64, lambda builder, word: builder.ctpop(word), 1)
