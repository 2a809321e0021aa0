"""Four floats in one vector register, which the kernel uses to work on four lanes at once.

`array[four(i)]` is `array[i : i + 4]` as a *quad*, to read or to assign, and `array[ALL]` is the same for an
array of four. Quads take `+ - * / > <`, `max` and `min` with each other and with floats. Those two give their
second operand if either is not a number. `quad[i]` is one of the floats, and no index is checked. The order
of every sum is fixed here, and so does not depend on the processor.

The public functions are Numba intrinsics, described as compiled code calls them. Numba supplies `_typing`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.imputils import lower_constant
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable, typeof_impl

from amtm_gym.kernel.jit import Operands, Typed

intrinsic: Any = extending.intrinsic  # its stubs take `_typing` for an argument of the caller

WIDTH = 4
Quad = Any  # in annotations

VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
COLUMNS = [ir.IntType(32)(column) for column in range(WIDTH)]


class _QuadType(types.Type):
    pass


class _MaskType(types.Type):
    pass


class _FourType(types.Type):
    pass


class _FirstFour:
    pass


QUAD = _QuadType("Quad")
_MASK = _MaskType("Mask")
_FOUR = _FourType("Four")
ALL: Any = _FirstFour()


def _held_as(kind: type, register: ir.Type) -> None:
    register_model(kind)(lambda manager, each: models.PrimitiveModel(manager, each, register))


_held_as(_QuadType, VECTOR)
_held_as(_MaskType, ir.VectorType(ir.IntType(1), WIDTH))
_held_as(_FourType, cgutils.intp_t)
typeof_impl.register(_FirstFour)(lambda value, context: _FOUR)
lower_constant(_FourType)(lambda context, builder, kind, value: cgutils.intp_t(0))


def vector_of(builder: ir.IRBuilder, values: Operands) -> ir.Value:
    """Four of LLVM's doubles as its vector, while code is generated."""
    vector = VECTOR(ir.Undefined)
    for column, value in zip(COLUMNS, values, strict=True):
        vector = builder.insert_element(vector, value, column)
    return vector


def _widened(builder: ir.IRBuilder, values: Operands) -> list[ir.Value]:
    """Each float as four copies of itself."""
    return [vector_of(builder, [each] * WIDTH) if each.type == VECTOR.element else each for each in values]


def _address(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
    return builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])


def _type_read(container: types.Array, index: types.Type) -> types.Type | None:
    if container == QUAD and isinstance(index, types.Integer):
        return types.float64
    if index != _FOUR:
        return None
    return QUAD if container.dtype == types.float64 else types.UniTuple(container.dtype, WIDTH)


type_callable(operator.getitem)(lambda context: _type_read)
type_callable(operator.setitem)(
    lambda context: lambda array, index, value: types.none if index == _FOUR and value == QUAD else None
)
lower_builtin(operator.getitem, QUAD, types.Integer)(
    lambda context, builder, signature, args: builder.extract_element(*args)
)


@lower_builtin(operator.getitem, types.Array, _FOUR)
def _read(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
    address = _address(context, builder, signature, args)
    if signature.return_type == QUAD:
        return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=8)
    return cgutils.pack_array(builder, [builder.load(builder.gep(address, [column])) for column in COLUMNS])


@lower_builtin(operator.setitem, types.Array, _FOUR, QUAD)
def _write(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
    address = _address(context, builder, signature, args)
    builder.store(args[2], builder.bitcast(address, VECTOR.as_pointer()), align=8)
    return context.get_dummy_value()


def _define(operation: Callable[..., object], result: types.Type, emit: Callable[..., ir.Value]) -> None:
    operands = [(QUAD, QUAD), (QUAD, types.float64), (types.float64, QUAD)]
    type_callable(operation)(lambda context: lambda a, b: result if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(operation, *pair)(
            lambda context, builder, signature, args: emit(builder, *_widened(builder, args))
        )


_define(operator.add, QUAD, ir.IRBuilder.fadd)
_define(operator.iadd, QUAD, ir.IRBuilder.fadd)
_define(operator.sub, QUAD, ir.IRBuilder.fsub)
_define(operator.mul, QUAD, ir.IRBuilder.fmul)
_define(operator.truediv, QUAD, ir.IRBuilder.fdiv)
_define(operator.gt, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(max, QUAD, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(min, QUAD, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def four(_typing: object, start: types.Type) -> Typed:
    """Indexes four neighbours of a contiguous array. Floats read as a quad, and integers as a tuple."""
    return _FOUR(types.intp), lambda context, builder, signature, args: args[0]


@intrinsic
def quad(_typing: object, values: types.Type) -> Typed:
    """The quad of a tuple of four floats, or of four copies of one."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        if values == types.float64:
            return _widened(builder, args)[0]
        return vector_of(builder, cgutils.unpack_tuple(builder, args[0]))

    return QUAD(values), emit


@intrinsic
def where(_typing: object, condition: types.Type, chosen: types.Type, otherwise: types.Type) -> Typed:
    """A quad chosen as `np.where` does, by a comparison of quads. Each choice is a quad or a float."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        return builder.select(*_widened(builder, args))

    return QUAD(_MASK, chosen, otherwise), emit


@intrinsic
def sqrt(_typing: object, values: types.Type) -> Typed:
    """The square roots of a quad."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v4f64"), args)

    return QUAD(QUAD), emit


@intrinsic
def total(_typing: object, values: types.Type) -> Typed:
    """The sum of a quad, as `(a + c) + (b + d)`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        a, b, c, d = (builder.extract_element(args[0], column) for column in COLUMNS)
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(QUAD), emit
