"""Reading and adding to four rows of a table at once, wherever they lie. No index is checked.

Rows are named by their *key*, which is `KEY_STEP` times their index. An x86 address can scale a key for rows
of one float and of two, which saves a fifth of a slot's instructions.

The public functions are Numba intrinsics, described as compiled code calls them. Numba supplies `_typing`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from amtm_gym.kernel.quad import COLUMNS, QUAD, VECTOR, intrinsic, vector_of

KEY_STEP = 2


def _row_addresses(context: Any, builder: Any, signature: Any, args: Any, row: Any) -> list[Any]:
    """Of the rows with keys `args[1]` in the table `args[0]`, each row being of LLVM's type `row`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    stride = cgutils.intp_t(context.get_abi_sizeof(row) // KEY_STEP)
    first = builder.bitcast(data, cgutils.voidptr_t)
    keys = (builder.zext(key, cgutils.intp_t) for key in cgutils.unpack_tuple(builder, args[1]))
    return [builder.bitcast(builder.gep(first, [builder.mul(key, stride)]), row.as_pointer()) for key in keys]


@intrinsic
def take(_typing: Any, array: Any, keys: Any) -> Any:
    """Read four floats.

    Args:
        array: Contiguous float64.
        keys: A tuple of four uint32.

    Returns:
        Their quad.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _row_addresses(context, builder, signature, args, VECTOR.element)
        return vector_of(builder, [builder.load(address) for address in addresses])

    return QUAD(array, keys), emit


@intrinsic
def take_pairs(_typing: Any, table: Any, keys: Any) -> Any:
    """Read four rows of two.

    Args:
        table: (rows, 2) contiguous float64.
        keys: A tuple of four uint32.

    Returns:
        A quad for each of the two columns.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffle(left: Any, right: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(ir.IntType(32), len(order))(order))

        addresses = _row_addresses(context, builder, signature, args, ir.VectorType(VECTOR.element, 2))
        a, b, c, d = (builder.load(address, align=8) for address in addresses)
        even = shuffle(a, c, [0, 1, 2, 3])
        odd = shuffle(b, d, [0, 1, 2, 3])
        columns = [shuffle(even, odd, [0, 4, 2, 6]), shuffle(even, odd, [1, 5, 3, 7])]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(QUAD, 2)(table, keys), emit


@intrinsic
def add_at(_typing: Any, array: Any, keys: Any, values: Any) -> Any:
    """Add to four floats in turn, as `np.add.at` does: a key may occur twice.

    Args:
        array: Contiguous float64.
        keys: A tuple of four uint32.
        values: A quad.

    Returns:
        Nothing, to compiled code.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addresses = _row_addresses(context, builder, signature, args, VECTOR.element)
        for column, address in zip(COLUMNS, addresses, strict=True):
            builder.store(
                builder.fadd(builder.load(address), builder.extract_element(args[2], column)), address
            )

    return types.void(array, keys, QUAD), emit


@intrinsic
def add_to_rows(_typing: Any, table: Any, keys: Any, columns: Any) -> Any:
    """`add_at` for each column of a table.

    Args:
        table: (rows, 4) contiguous float64.
        keys: A tuple of four uint32.
        columns: A tuple of quads, one for each of the table's first columns.

    Returns:
        Nothing, to compiled code.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        quads = cgutils.unpack_tuple(builder, args[2])
        quads += [VECTOR(None)] * (len(COLUMNS) - len(quads))
        addresses = _row_addresses(context, builder, signature, args, VECTOR)
        for column, address in zip(COLUMNS, addresses, strict=True):
            row = vector_of(builder, [builder.extract_element(each, column) for each in quads])
            builder.store(builder.fadd(builder.load(address, align=8), row), address, align=8)

    return types.void(table, keys, columns), emit


def _prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    to_read, into_every_cache, as_data = (cgutils.int32_t(option) for option in (0, 3, 1))
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, to_read, into_every_cache, as_data])


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch an element into its cache, without waiting for it.

    Args:
        array: Contiguous.
        index: Into the flattened array. One outside it does no harm.

    Returns:
        Nothing, to compiled code.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        _prefetch(builder, builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t))

    return types.void(array, types.intp), emit


@intrinsic
def prefetch_address(_typing: Any, address: Any) -> Any:
    """`prefetch`, for an address given as an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _prefetch(builder, builder.inttoptr(args[0], cgutils.voidptr_t))

    return types.void(address), emit
