"""A simulator's whole state behind one pointer.

Numba passes a tuple of arrays as seven numbers for each array. For a state of fifty arrays that costs more
time than a flow's arrival does, and most of the time to compile.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing import Signature
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref

from amtm_gym.base.storage import digest
from amtm_gym.kernel.jit import Operands, Typed

intrinsic: Any = extending.intrinsic  # its stubs take `_typing` for an argument of the caller


@structref.register
class _HandleType(types.StructRef):
    pass


class Handle(structref.StructRefProxy):
    """Keeps a `state.State` alive, for Python to hold and compiled code to `borrow`."""


structref.define_proxy(Handle, _HandleType, ["state"])


class _Pointer(types.Type):
    """To a named tuple that does not change, though the contents of its arrays do."""

    def __init__(self, target: types.NamedTuple) -> None:
        self.target = target
        super().__init__(f"Pointer({digest(str(target))[:16]})")


_pointer_to = cache(_Pointer)


@extending.register_model(_Pointer)
class _PointerModel(extending.models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: _Pointer) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _ForwardArray(types.Array):
    """One that takes no negative index. Allowing for them takes four instructions at each use."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.name = f"forward {self.name}"


extending.register_model(_ForwardArray)(extending.models.ArrayModel)


def _like(kind: type, array: types.Array) -> types.Array:
    return kind(array.dtype, array.ndim, array.layout, not array.mutable, aligned=array.aligned)


def _index_forward(operation: Callable[..., object], *kinds: type[types.Type]) -> None:
    """Compile an operation as Numba does for a plain array and an unsigned index."""

    @extending.lower_builtin(operation, _ForwardArray, *kinds)
    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        array, given, *others = signature.args
        unsigned = types.UniTuple(types.uintp, len(given)) if kinds[0] is types.BaseTuple else types.uintp
        index = context.cast(builder, args[1], given, unsigned)
        plain = signature.return_type(_like(types.Array, array), unsigned, *others)
        return context.get_function(operation, plain)(builder, [args[0], index, *args[2:]])


for _index in (types.Integer, types.BaseTuple):
    _index_forward(operator.getitem, _index)
    _index_forward(operator.setitem, _index, types.Number)


def _as_read(member: Any) -> types.Type:
    if member == types.none:
        return member
    if isinstance(member, types.BaseNamedTuple):
        return _pointer_to(member)
    return member.dtype if member.ndim == 0 else _like(_ForwardArray, member)


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, kind: _Pointer, name: str) -> Any:  # type: ignore[override]
        fields = kind.target.fields
        return _as_read(kind.target[fields.index(name)]) if name in fields else None


def _load_unchanging(builder: ir.IRBuilder, address: ir.Value) -> ir.Value:
    """Load part by part, so that LLVM keeps only the parts in use, and knows that no store changes them."""
    kind = address.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(ir.Undefined)
    for i in range(len(kind.elements)):
        part = _load_unchanging(builder, cgutils.gep_inbounds(builder, address, 0, i))
        value = builder.insert_value(value, part, i)
    return value


@extending.lower_getattr_generic(_Pointer)
def _read_member(
    context: BaseContext, builder: ir.IRBuilder, kind: _Pointer, pointer: ir.Value, name: str
) -> ir.Value:
    index = kind.target.fields.index(name)
    member = kind.target[index]
    if member == types.none:
        return context.get_dummy_value()
    address = cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(member, types.BaseNamedTuple):
        return address
    array = _load_unchanging(builder, address)
    if member.ndim == 0:
        return context.make_array(member)(context, builder, array).data
    return impl_ret_borrowed(context, builder, member, array)


@intrinsic
def borrow(_typing: object, handle: _HandleType) -> Typed:
    """The state in a `Handle`, for compiled code to read by name for as long as the handle lives.

    An array of no dimensions reads as its one record. The others take whole numbers from 0 as indices, and no
    slices.
    """
    pointer = _pointer_to(handle.field_dict["state"])

    def emit(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Operands) -> ir.Value:
        memory = cgutils.create_struct_proxy(handle)(context, builder, value=args[0]).meminfo
        return builder.bitcast(context.nrt.meminfo_data(builder, memory), context.get_value_type(pointer))

    return pointer(handle), emit
