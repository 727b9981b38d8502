"""A look-up in a table of eight, for eight cells at once.

Processors do this in one instruction, but the compiler never finds it in a plain loop. It is
written here in LLVM's own terms, which suit any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8


@intrinsic
def look_up_line(_context: Any, work: Any, offsets: Any) -> Any:
    """``look_up_line(work, (table, index, x, out))`` does, for 8 floats from each of those offsets:

    out = table[index] + x * table[8 + index]
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        floats = ir.VectorType(ir.FloatType(), LANES)
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        table, index, x, out = (builder.extract_value(arguments[1], n) for n in range(4))

        def at(offset: Any) -> Any:
            return builder.bitcast(builder.gep(start, [offset]), floats.as_pointer())

        places = builder.fptosi(
            builder.load(at(index), align=4), ir.VectorType(ir.IntType(32), LANES)
        )

        def looked_up(offset: Any) -> Any:
            entries, found = builder.load(at(offset), align=4), floats(ir.Undefined)
            for lane in map(ir.IntType(32), range(LANES)):
                entry = builder.extract_element(entries, builder.extract_element(places, lane))
                found = builder.insert_element(found, entry, lane)
            return found

        slopes = looked_up(builder.add(table, table.type(LANES)))
        rise = builder.fmul(builder.load(at(x), align=4), slopes)
        builder.store(builder.fadd(looked_up(table), rise), at(out), align=4)

    return types.none(work, types.UniTuple(types.intp, 4)), generate
