"""Packs the eight octave bands into one machine vector, for use inside kernels.

A compiler does not reliably vectorise loops of eight. This type makes it certain, on any
processor, and lets a formula be written once for all bands: + - * / work between two vectors,
or a vector and a number.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from noisemap.engine.jit import inline

Octaves = Any  # exists only in compiled code
NOMINAL_HZ = np.array([63, 125, 250, 500, 1000, 2000, 4000, 8000], float)
A_WEIGHTING_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])

# Callers leave out the first parameter of the functions marked with this.
_intrinsic: Callable[[Any], Any] = intrinsic
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.IntType(32), 8)


class _OctavesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Octaves")


_TYPE = _OctavesType()


@register_model(_OctavesType)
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
    """Return a vector with the same value in every band."""
    return _TYPE(value), _lowering(lambda _, vector: vector)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _TYPE(value), _lowering(lambda builder, vector: _call(builder, "sqrt", vector))


@_intrinsic
def _floor(_: Any, value: Any) -> Any:
    return _TYPE(value), _lowering(lambda builder, vector: _call(builder, "floor", vector))


@_intrinsic
def _two_to_whole(_: Any, value: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        exponent = builder.add(builder.fptosi(vector, _INTEGERS), _INTEGERS([127] * 8))
        return builder.bitcast(builder.shl(exponent, _INTEGERS([23] * 8)), _FLOATS)

    return _TYPE(value), _lowering(build)


@_intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then`` in the bands where left > right, and ``otherwise`` in the rest."""

    def build(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), yes, no)

    return _TYPE(left, right, then, otherwise), _lowering(build)


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """Return the sum over the bands."""

    def build(builder: Any, vector: Any) -> Any:
        bands = [builder.extract_element(vector, ir.IntType(32)(band)) for band in range(8)]
        return reduce(builder.fadd, bands)

    return types.float32(value), _lowering(build)


@inline
def larger(a: Octaves, b: Octaves) -> Octaves:
    return where_above(a, b, a, b)


@inline
def smaller(a: Octaves, b: Octaves) -> Octaves:
    return where_above(a, b, b, a)


@inline
def exp(x: Octaves) -> Octaves:
    """Return e^x, good to 6e-5. It stops at 2^-70, as denormal numbers are slow."""
    doublings = larger(x * (1 / math.log(2)), -70.0)
    whole = _floor(doublings + 0.5)
    rest = (doublings - whole) * math.log(2)
    return _two_to_whole(whole) * (1 + rest * (1 + rest * (0.5 + rest * (1 / 6 + rest * (1 / 24)))))


@inline
def power(x: Octaves, exponent: float) -> Octaves:
    """Return x, which is 1 or more, raised to an exponent from 0 to 1. It is good to 0.01 dB."""
    root = sqrt(sqrt(sqrt(sqrt(sqrt(x)))))
    return exp((root - 1) / (root + 1) * (64 * exponent))
