"""Named tuples of arrays, passed among a kernel's subroutines by reference.

numba passes a named tuple by value: about ten numbers for each of its arrays, at every call and every
use. LLVM removes nearly all of that, but most of the time to compile goes on writing and removing it.
`by_reference` gives a pointer to the tuple instead, which has the same attributes.

Its arrays must be contiguous. They have `len` and `shape`, and are indexed by whole numbers, which
must not be negative. There is no fisheries science in this file.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

# A function that writes the LLVM instructions for one call, as numba asks it to.
Emitter: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]


class _Reference(types.Type):
    """numba's type for a pointer to a named tuple."""

    def __init__(self, target: types.BaseNamedTuple) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> types.BaseNamedTuple:
        return self.target


class _View(types.Type):
    """numba's type for a contiguous array that is no more than its address and its shape."""

    layout = "C"

    def __init__(self, dtype: types.Type, ndim: int, mutable: bool) -> None:
        self.dtype = dtype
        self.ndim = ndim
        self.mutable = mutable
        super().__init__(f"View({dtype}, {ndim}, {mutable})")


register_model(_Reference)(models.OpaqueModel)


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: object, kind: _View) -> None:
        shape = types.UniTuple(types.intp, kind.ndim)
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), ("shape", shape)])


@intrinsic
def by_reference(typing: object, named_tuple: types.Type) -> tuple[Signature, Emitter]:
    """A reference to a named tuple. It lasts until the function that made it returns."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)

    return _Reference(named_tuple)(named_tuple), emit


def mark(instruction: ir.Instruction, memory: Literal["tuple", "element"]) -> ir.Instruction:
    """Tell LLVM which kind of memory a load or a store touches.

    Otherwise it must fear that writing an element has changed an array's address or shape.
    """
    module = instruction.module
    kind = module.add_metadata([memory, module.add_metadata(["references"]), cgutils.intp_t(0)])
    instruction.set_metadata("tbaa", module.add_metadata([kind, kind, cgutils.intp_t(0)]))
    return instruction


def _part(
    context: BaseContext, builder: ir.IRBuilder, kind: types.Type, array: ir.Value, name: str
) -> ir.Value:
    """The "data" or the "shape" of an array or a view."""
    return context.data_model_manager[kind].get(builder, array, name)


def _view(
    context: BaseContext, builder: ir.IRBuilder, kind: _View, data: ir.Value, shape: ir.Value
) -> ir.Value:
    empty = context.get_value_type(kind)(ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, data, 0), shape, 1)


def _attribute_type(kind: _Reference, name: str) -> types.Type:
    field = kind.target[kind.target.fields.index(name)]
    if isinstance(field, types.Array):
        if field.layout != "C":
            raise TypeError(f"{name} of {kind} is not contiguous")
        return _View(field.dtype, field.ndim, field.mutable)
    return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@infer_getattr
class _ReferenceAttributes(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> types.Type | None:
        return _attribute_type(kind, name) if name in kind.target.fields else None


@lower_getattr_generic(_Reference)
def _get_attribute(
    context: BaseContext, builder: ir.IRBuilder, kind: _Reference, reference: ir.Value, name: str
) -> ir.Value:
    position = kind.target.fields.index(name)
    whole = builder.bitcast(reference, context.get_value_type(kind.target).as_pointer())
    field = cgutils.gep_inbounds(builder, whole, 0, position)
    result = _attribute_type(kind, name)
    if isinstance(result, _Reference):
        return builder.bitcast(field, cgutils.voidptr_t)
    if isinstance(result, _View):
        layout = context.data_model_manager[kind.target[position]]
        places = (layout.get_field_position(part) for part in ("data", "shape"))
        pointers = (cgutils.gep_inbounds(builder, field, 0, place) for place in places)
        data, shape = (mark(builder.load(pointer), "tuple") for pointer in pointers)
        return _view(context, builder, result, data, shape)
    return mark(builder.load(field), "tuple")


def n_indices(index: types.Type) -> int:
    """The number of axes that an index of this type fixes."""
    return len(index) if isinstance(index, types.BaseTuple) else 1


def address(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    args: Sequence[ir.Value],
    last_length: int | None = None,
) -> ir.Value:
    """A pointer to the start of `array[index]`, for a call that has those two arguments first.

    The array may be a view. `last_length` is that of its last axis, if it is known when compiling.
    """
    kind, index_kind = signature.args[:2]
    if isinstance(index_kind, types.BaseTuple):
        index = zip(cgutils.unpack_tuple(builder, args[1]), index_kind, strict=True)
    else:
        index = zip([args[1]], [index_kind], strict=True)
    offset, *positions = (context.cast(builder, *pair, types.intp) for pair in index)
    shape = _part(context, builder, kind, args[0], "shape")
    for axis in range(1, kind.ndim):
        if axis == kind.ndim - 1 and last_length is not None:
            offset = builder.mul(offset, offset.type(last_length))
        else:
            offset = builder.mul(offset, builder.extract_value(shape, axis))
        if positions:
            offset = builder.add(offset, positions.pop(0))
    return builder.gep(_part(context, builder, kind, args[0], "data"), [offset], inbounds=True)


def _item_type(kind: types.Type, index: types.Type) -> types.Type | None:
    if not isinstance(kind, _View):
        return None
    axes_left = kind.ndim - n_indices(index)
    return kind.dtype if axes_left == 0 else _View(kind.dtype, axes_left, kind.mutable)


def _assignment_type(kind: types.Type, index: types.Type, value: types.Type) -> types.Type | None:
    is_element = isinstance(kind, _View) and kind.ndim == n_indices(index)
    return types.none if is_element and kind.mutable else None


def _length_type(kind: types.Type) -> types.Type | None:
    return types.intp if isinstance(kind, _View) else None


type_callable(operator.getitem)(lambda context: _item_type)
type_callable(operator.setitem)(lambda context: _assignment_type)
type_callable(len)(lambda context: _length_type)


@lower_builtin(operator.getitem, _View, types.Any)
def _get_item(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    start = address(context, builder, signature, args)
    result = signature.return_type
    if not isinstance(result, _View):
        return context.unpack_value(builder, result, start)
    shape = cgutils.unpack_tuple(builder, _get_shape(context, builder, signature.args[0], args[0]))
    inner_shape = cgutils.pack_array(builder, shape[-result.ndim :])
    return _view(context, builder, result, start, inner_shape)


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _set_item(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    dtype = signature.args[0].dtype
    value = context.cast(builder, args[2], signature.args[2], dtype)
    stored = context.get_value_as_data(builder, dtype, value)
    mark(builder.store(stored, address(context, builder, signature, args)), "element")
    return context.get_dummy_value()


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = _View

    def resolve_shape(self, kind: _View) -> types.Type:
        return types.UniTuple(types.intp, kind.ndim)


@lower_getattr(_View, "shape")
def _get_shape(
    context: BaseContext, builder: ir.IRBuilder, kind: _View, view: ir.Value
) -> ir.Value:
    return _part(context, builder, kind, view, "shape")


@lower_builtin(len, _View)
def _length(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]
) -> ir.Value:
    return builder.extract_value(_get_shape(context, builder, signature.args[0], args[0]), 0)
