"""Hamming distances from one code to eight others at once, for kernels. Nothing here checks bounds.

The eight lie on their side: all first words, then all second words, and so on. Each lane of a vector then sums its own
code, and no sum has to cross the lanes.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from cratedig.compiled.fields import WORDS_AT_ONCE, repeated

CODES_AT_ONCE = WORDS_AT_ONCE
CODE_WORDS = 16  # of 64 bits
_WORD, _INDEX = ir.IntType(64), ir.IntType(32)
_WORDS, _DISTANCES = ir.VectorType(_WORD, CODES_AT_ONCE), ir.VectorType(_INDEX, CODES_AT_ONCE)


@intrinsic
def _distances(
    _context: Any, blocks: Any, block: Any, codes: Any, code: Any, out: Any, at: Any, limit: Any
) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def whole(place: int) -> Any:
            return context.cast(builder, values[place], signature.args[place], numba.int64)

        def address(place: int, stride: int) -> Any:
            data = context.make_array(signature.args[place])(context, builder, values[place]).data
            return builder.gep(data, [builder.mul(whole(place + 1), _WORD(stride))])

        theirs, ours = (
            builder.bitcast(address(0, CODE_WORDS * CODES_AT_ONCE), _WORDS.as_pointer()),
            address(2, CODE_WORDS),
        )
        count_bits = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_WORDS, [_WORDS]), f"llvm.ctpop.v{CODES_AT_ONCE}i64"
        )
        total = ir.Constant(_WORDS, None)
        for word in map(_WORD, range(CODE_WORDS)):
            own = repeated(builder, builder.load(builder.gep(ours, [word]), typ=_WORD))
            others = builder.load(builder.gep(theirs, [word]), align=8, typ=_WORDS)
            total = builder.add(total, builder.call(count_bits, [builder.xor(own, others)]))
        builder.store(
            builder.trunc(total, _DISTANCES), builder.bitcast(address(4, 1), _DISTANCES.as_pointer()), align=4
        )
        near = builder.icmp_signed("<=", total, repeated(builder, whole(6)))
        return builder.zext(builder.bitcast(near, ir.IntType(CODES_AT_ONCE)), _WORD)

    return types.int64(blocks, block, codes, code, out, at, limit), generate


# distances(blocks, block, codes, code, out, at, limit) compares `codes[code]` with the eight of `blocks[block]`. It
# puts the distances in the flat int32 `out` from `at` on, and returns a bit for each that is no more than `limit`.
distances = cast(Callable[[Any, Any, Any, Any, Any, Any, Any], int], _distances)
