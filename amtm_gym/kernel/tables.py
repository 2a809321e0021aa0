"""Reading and adding to four rows of a table at once, wherever they lie. No index is checked.

Rows are named by their *key*, which is `KEY_STEP` times their index. An x86 address can scale a key for rows
of one float and of two, which saves a fifth of a slot's instructions. `keys` is a tuple of four uint32.

The public functions are Numba intrinsics, described as compiled code calls them. Numba supplies `_typing`.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from amtm_gym.kernel.jit import Operands, Typed
from amtm_gym.kernel.quad import COLUMNS, QUAD, VECTOR, intrinsic, vector_of

KEY_STEP = 2


def _row_addresses(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands, row: ir.Type
) -> list[ir.Value]:
    """Of the rows with keys `args[1]` in the table `args[0]`, each row being of LLVM's type `row`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    stride = cgutils.intp_t(context.get_abi_sizeof(row) // KEY_STEP)
    first = builder.bitcast(data, cgutils.voidptr_t)
    keys = (builder.zext(key, cgutils.intp_t) for key in cgutils.unpack_tuple(builder, args[1]))
    return [builder.bitcast(builder.gep(first, [builder.mul(key, stride)]), row.as_pointer()) for key in keys]


@intrinsic
def take(_typing: object, array: types.Type, keys: types.Type) -> Typed:
    """The quad of four floats of a contiguous float64 array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        addresses = _row_addresses(context, builder, signature, args, VECTOR.element)
        return vector_of(builder, [builder.load(address) for address in addresses])

    return QUAD(array, keys), emit


@intrinsic
def take_pairs(_typing: object, table: types.Type, keys: types.Type) -> Typed:
    """Four rows of a contiguous (rows, 2) float64 table, as a quad for each column."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        def shuffle(left: ir.Value, right: ir.Value, order: list[int]) -> ir.Value:
            return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))(order))

        addresses = _row_addresses(context, builder, signature, args, ir.VectorType(VECTOR.element, 2))
        a, b, c, d = (builder.load(address, align=8) for address in addresses)
        even = shuffle(a, c, [0, 1, 2, 3])
        odd = shuffle(b, d, [0, 1, 2, 3])
        columns = [shuffle(even, odd, [0, 4, 2, 6]), shuffle(even, odd, [1, 5, 3, 7])]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(QUAD, 2)(table, keys), emit


@intrinsic
def add_at(_typing: object, array: types.Type, keys: types.Type, values: types.Type) -> Typed:
    """Add a quad to four floats of a contiguous float64 array in turn: as in `np.add.at`, a key may recur."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> None:
        addresses = _row_addresses(context, builder, signature, args, VECTOR.element)
        for column, address in zip(COLUMNS, addresses, strict=True):
            builder.store(
                builder.fadd(builder.load(address), builder.extract_element(args[2], column)), address
            )

    return types.void(array, keys, QUAD), emit


@intrinsic
def add_to_rows(_typing: object, table: types.Type, keys: types.Type, columns: types.Type) -> Typed:
    """`add_at` for a contiguous (rows, 4) float64 table, with a tuple of quads for its first columns."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> None:
        quads = cgutils.unpack_tuple(builder, args[2])
        quads += [VECTOR(None)] * (len(COLUMNS) - len(quads))
        addresses = _row_addresses(context, builder, signature, args, VECTOR)
        for column, address in zip(COLUMNS, addresses, strict=True):
            row = vector_of(builder, [builder.extract_element(each, column) for each in quads])
            builder.store(builder.fadd(builder.load(address, align=8), row), address, align=8)

    return types.void(table, keys, columns), emit


def _prefetch(builder: ir.IRBuilder, address: ir.Value) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    to_read, into_every_cache, as_data = (cgutils.int32_t(option) for option in (0, 3, 1))
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, to_read, into_every_cache, as_data])


@intrinsic
def prefetch(_typing: object, array: types.Type, index: types.Type) -> Typed:
    """Ask the processor to fetch an element into its cache, without waiting for it.

    `index` is into the flattened array, which is contiguous. One outside it does no harm.
    """

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        _prefetch(builder, builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t))

    return types.void(array, types.intp), emit


@intrinsic
def prefetch_address(_typing: object, address: types.Type) -> Typed:
    """`prefetch`, for an address given as an integer."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> None:
        _prefetch(builder, builder.inttoptr(args[0], cgutils.voidptr_t))

    return types.void(address), emit
