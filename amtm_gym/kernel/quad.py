"""Four floats in one vector register.

A link has a few dozen virtual queues in use. LLVM vectorises only longer loops, so the slot loop spells it
out. The order of every sum is fixed here, and so does not depend on the processor.

The public functions are Numba intrinsics, described as compiled code calls them. Numba supplies `_typing`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # its stubs take `_typing` for an argument of the caller

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANES = [ir.IntType(32)(lane) for lane in range(WIDTH)]


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("Quad")
register_model(_QuadType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _pack(builder: Any, values: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, value in zip(_LANES, values, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


@intrinsic
def repeat(_typing: Any, value: Any) -> Any:
    """Four copies of a float."""
    return _QUAD(types.float64), lambda context, builder, signature, args: _pack(builder, [args[0]] * WIDTH)


@intrinsic
def load(_typing: Any, array: Any, start: Any) -> Any:
    """Read four neighbours at once.

    Args:
        array: Contiguous float64.
        start: The first index; not checked.

    Returns:
        `array[start : start + 4]`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, array, *args), _VECTOR.as_pointer()), align=8
        )

    return _QUAD(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, start: Any, quad: Any) -> Any:
    """`array[start : start + 4] = quad`.

    Args:
        array: Contiguous float64.
        start: The first index; not checked.
        quad: The four floats to write.

    Returns:
        Nothing, to compiled code.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(array, types.intp, _QUAD), emit


@intrinsic
def gather(_typing: Any, array: Any, indices: Any, start: Any) -> Any:
    """Read four floats from anywhere in an array.

    Args:
        array: Contiguous float64.
        indices: Contiguous unsigned indices into it; not checked.
        start: The first of the four to use.

    Returns:
        `array[indices[start : start + 4]]`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, indices, *args[1:])
        places = [builder.zext(builder.load(builder.gep(first, [lane])), args[2].type) for lane in _LANES]
        return _pack(builder, [builder.load(_address(context, builder, array, args[0], at)) for at in places])

    return _QUAD(array, indices, types.intp), emit


@intrinsic
def zero_below(_typing: Any, quad: Any, limit: Any) -> Any:
    """Flush small values to zero.

    Args:
        quad: Four floats.
        limit: A quad of thresholds.

    Returns:
        Each float where it is above its threshold, and otherwise 0.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), args[0], _VECTOR(None))

    return _QUAD(_QUAD, _QUAD), emit


@intrinsic
def total(_typing: Any, quad: Any) -> Any:
    """The sum of a quad, as `(a + c) + (b + d)`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, c, d = (builder.extract_element(args[0], lane) for lane in _LANES)
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_QUAD), emit


def _define(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda context: lambda a, b: _QUAD if a == b == _QUAD else None)
    lower_builtin(operation, _QUAD, _QUAD)(
        lambda context, builder, _, args: getattr(builder, instruction)(*args)
    )


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
