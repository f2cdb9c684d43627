"""A test of four bit fields of eight words at once, for kernels."""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

WORDS_AT_ONCE = 8  # the 64-bit lanes of the widest vectors
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_WORDS = ir.VectorType(_WORD, WORDS_AT_ONCE)
_QUARTERS = ir.VectorType(ir.IntType(16), 4 * WORDS_AT_ONCE)


def repeated(builder: Any, word: Any) -> Any:
    first = builder.insert_element(ir.Constant(_WORDS, None), word, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WORDS_AT_ONCE), None))


def range_test(*fields: tuple[int, int]) -> Callable[[Any, Any, Any, Any, Any], int]:
    """`test(words, first, last, lowest, widths)`, for four fields that are each a 16-bit quarter's number and a mask.

    It returns a bit for each of the eight words from `first`, short of `last`, whose every field lies from `lowest` to
    `lowest` + `widths`. Those two hold the fields' values in their own quarters, in order.
    """
    places = [4 * word + quarter for word in range(WORDS_AT_ONCE) for quarter, _ in fields]
    masks = [mask for _, mask in fields] * WORDS_AT_ONCE

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def call(name: str, result: Any, *operands: Any) -> Any:
            declared = ir.FunctionType(result, [operand.type for operand in operands])
            return builder.call(cgutils.get_or_insert_function(builder.module, declared, name), operands)

        kinds = zip(values[1:], signature.args[1:], strict=True)
        first, last, lowest, widths = (context.cast(builder, *pair, numba.int64) for pair in kinds)
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        address, zeros = builder.bitcast(builder.gep(data, [first]), _WORDS.as_pointer()), ir.Constant(_WORDS, None)
        lanes = ir.Constant(_WORDS, list(range(WORDS_AT_ONCE)))
        present = builder.icmp_signed("<", lanes, repeated(builder, builder.sub(last, first)))
        words = call(f"llvm.masked.load.v{WORDS_AT_ONCE}i64.p0", _WORDS, address, _INDEX(1), present, zeros)
        quarters = builder.bitcast(words, _QUARTERS)
        quarters = builder.shuffle_vector(quarters, quarters, ir.Constant(ir.VectorType(_INDEX, len(places)), places))
        lowest, widths = (builder.bitcast(repeated(builder, word), _QUARTERS) for word in (lowest, widths))
        above = builder.sub(builder.and_(quarters, ir.Constant(_QUARTERS, masks)), lowest)
        beyond = call(f"llvm.usub.sat.v{len(places)}i16", _QUARTERS, above, widths)
        within = builder.and_(present, builder.icmp_signed("==", builder.bitcast(beyond, _WORDS), zeros))
        return builder.zext(builder.bitcast(within, ir.IntType(WORDS_AT_ONCE)), _WORD)

    def typer(_context: Any, words: Any, first: Any, last: Any, lowest: Any, widths: Any) -> tuple[Any, Any]:
        return types.int64(words, first, last, lowest, widths), generate

    return cast(Callable[[Any, Any, Any, Any, Any], int], intrinsic(typer))


@intrinsic
def _lowest_bit(_context: Any, word: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.true_bit)

    return types.int64(word), generate


# The place of the lowest set bit of a 64-bit word that is not 0.
lowest_bit = cast(Callable[[Any], int], _lowest_bit)
