"""Packs eight numbers into one machine vector, for use inside kernels.

A compiler does not reliably vectorise loops of eight. This type makes it certain, on any
processor, and lets a formula be written once for eight octave bands or eight edges: + - * / work
between two vectors, or a vector and a number.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from noisemap.engine.jit import inline

Lanes = Any  # exists only in compiled code
LANES = 8

# Callers leave out the first parameter of the functions marked with this.
_intrinsic: Callable[[Any], Any] = intrinsic
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.IntType(32), 8)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_TYPE = _LanesType()


@register_model(_LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _TYPE:
        return value
    number = context.cast(builder, value, numba_type, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return lower


def _define_operator(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def _typing(_: Any) -> Any:
        return lambda left, right: _TYPE if _TYPE in (left, right) else None

    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for left, right in ((_TYPE, _TYPE), (_TYPE, types.Number), (types.Number, _TYPE)):
        lower_builtin(operation, left, right)(lower)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)


def _call(builder: Any, name: str, value: Any) -> Any:
    declared = ir.FunctionType(_FLOATS, [_FLOATS])
    function = cgutils.get_or_insert_function(builder.module, declared, f"llvm.{name}.v8f32")
    return builder.call(function, [value])


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves of a vector until one number is left."""
    for step in (4, 2, 1):
        order = _INTEGERS([lane ^ step for lane in range(LANES)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, order))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(
        builder.gep(array.data, [builder.mul(row, row.type(8))]), _FLOATS.as_pointer()
    )


def _is_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@_intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of a float32 array, which is taken as rows of eight."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_TYPE(array, row), lower) if _is_rows(array) else None


@_intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return (types.none(array, row, value), lower) if _is_rows(array) else None


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a vector with the same value in every lane."""
    return _TYPE(value), _lowering(lambda _, vector: vector)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _TYPE(value), _lowering(lambda builder, vector: _call(builder, "sqrt", vector))


@_intrinsic
def floor(_: Any, value: Any) -> Any:
    return _TYPE(value), _lowering(lambda builder, vector: _call(builder, "floor", vector))


@_intrinsic
def two_to_whole(_: Any, value: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        exponent = builder.add(builder.fptosi(vector, _INTEGERS), _INTEGERS([127] * 8))
        return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * 8)), _FLOATS)

    return _TYPE(value), _lowering(build)


@_intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then`` in the lanes where left > right, and ``otherwise`` in the rest."""

    def build(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _TYPE(left, right, then, otherwise), _lowering(build)


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """Return the sum over the lanes."""

    def build(builder: Any, vector: Any) -> Any:
        return _folded(builder, vector, builder.fadd)

    return types.float32(value), _lowering(build)


@_intrinsic
def greatest(_: Any, value: Any) -> Any:
    """Return the greatest of the lanes."""

    def build(builder: Any, vector: Any) -> Any:
        return _folded(
            builder, vector, lambda a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
        )

    return types.float32(value), _lowering(build)


@_intrinsic
def magnitude(_: Any, value: Any) -> Any:
    return _TYPE(value), _lowering(lambda builder, vector: _call(builder, "fabs", vector))


@_intrinsic
def bits_above(_: Any, left: Any, right: Any) -> Any:
    """Return a number whose bit k is set if left > right in lane k."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), _lowering(build)


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set."""
    return types.int64(types.int64), lambda _, builder, __, given: builder.cttz(
        given[0], ir.IntType(1)(1)
    )


@_intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the memory so many bytes into an array, which will soon be read. Any offset is safe."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, whole = ir.IntType(8).as_pointer(), ir.IntType(32)
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        declared = ir.FunctionType(ir.VoidType(), [byte, whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, declared, "llvm.prefetch.p0")
        address = builder.gep(builder.bitcast(start, byte), [arguments[1]])
        builder.call(function, [address, whole(0), whole(3), whole(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


@_intrinsic
def on_stack(_: Any, example: Any, count: Any) -> Any:
    """Return room for ``count`` numbers like the example, until the function ends. It is a constant."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.unliteral(example)

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(kind), count.literal_value)

    return types.CPointer(kind)(example, count), lower


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where_above(a, b, a, b)


@inline
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where_above(a, b, b, a)
