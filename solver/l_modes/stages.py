"""A complex number at each stage of a step, as one value for compiled code.

It is `Lanes` that hold the real parts and then the imaginary ones, as the last axis of an array does. Their own
arithmetic adds such values, and multiplies them by a real number or by a `real` one for each stage.
With NUMBA_DISABLE_JIT=1 they are plain arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from kerrforce.source.arrays import Array

from ..stepping.lanes import Lanes, address, compiled_or, filled, vector_of
from ..stepping.radau import STAGES

PARTS = 2 * STAGES
_REAL, _IMAGINARY = list(range(STAGES)), list(range(STAGES, PARTS))  # the lanes of each
_CONTRACT = ["contract"]


def packed(values: Array) -> Array:
    """Lay out complex values[..., stage] for the kernels."""
    return np.concatenate([values.real, values.imag], axis=-1)


def unpacked(parts: Array) -> Array:
    """Return the complex values[..., stage] of an array that is `packed`."""
    return np.asarray(parts[..., :STAGES] + 1j * parts[..., STAGES:])


def _picked(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Return these lanes of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _halves(builder: Any, first: Any, of_first: list[int], second: Any, of_second: list[int]) -> Any:
    """Return a value whose real parts are these lanes of one value, and whose imaginary parts are those of another."""
    return _picked(builder, first, second, of_first + [PARTS + lane for lane in of_second])


def _from_numbers(builder: Any, real: Any, imaginary: Any) -> Any:
    half = ir.VectorType(real.type, STAGES)
    return _picked(builder, filled(builder, real, half), filled(builder, imaginary, half), _REAL + _IMAGINARY)


def _reading(count: int, arranged: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """Make an intrinsic that loads this many numbers from array[index], and arranges them as a value."""

    def typed(_: Any, array: Any, index: Any) -> Any:
        vector = vector_of(Lanes(array.dtype, count))

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = builder.bitcast(address(context, builder, signature, args), vector.as_pointer())
            return arranged(builder, builder.load(first, align=array.dtype.bitwidth // 8, typ=vector))

        return Lanes(array.dtype, PARTS)(array, index), generate

    return typed


def _entry(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature, args), typ=context.get_data_type(array.dtype))

    return array.dtype(array, index), generate


def _one_stage(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first, number = address(context, builder, signature, args), context.get_data_type(array.dtype)
        second = builder.gep(first, [ir.IntType(64)(STAGES)])
        return _from_numbers(builder, builder.load(first, typ=number), builder.load(second, typ=number))

    return Lanes(array.dtype, PARTS)(array, index), generate


def _constant(_: Any, real: Any, imaginary: Any) -> Any:
    return Lanes(real, PARTS)(real, real), lambda _, builder, __, args: _from_numbers(builder, *args)


def _times_i(_: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _halves(builder, builder.fneg(args[0]), _IMAGINARY, args[0], _REAL)

    return z(z), generate


def _plus_product(_: Any, total: Any, z: Any, w: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, z, w = args
        real = _picked(builder, w, w, 2 * _REAL)
        imaginary = _halves(builder, builder.fneg(w), _IMAGINARY, w, _IMAGINARY)
        for factors in (z, real), (_picked(builder, z, z, _IMAGINARY + _REAL), imaginary):
            total = builder.fadd(total, builder.fmul(*factors, flags=_CONTRACT), flags=_CONTRACT)
        return total

    return z(total, z, w), generate


def _inverse(_: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (z,), squares = args, builder.fmul(args[0], args[0])
        size = builder.fadd(squares, _picked(builder, squares, squares, _IMAGINARY + _REAL))
        return builder.fdiv(_halves(builder, z, _REAL, builder.fneg(z), _IMAGINARY), size)

    return z(z), generate


def _in_double(_: Any, z: Any) -> Any:
    double = Lanes(types.float64, PARTS)
    return double(z), lambda _, builder, __, args: builder.fpext(args[0], vector_of(double))


def _store(_: Any, array: Any, index: Any, z: Any) -> Any:
    vector = vector_of(Lanes(array.dtype, PARTS))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(address(context, builder, signature, args), vector.as_pointer())
        builder.store(builder.fptrunc(args[2], vector), first, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, index, z), generate


entry = compiled_or(operator.getitem, _entry)
"""array[index], with no time spent on negative indices. Here and below the index is a tuple."""

load = compiled_or(lambda array, index: array[index].copy(), _reading(PARTS, lambda _, loaded: loaded))
"""The complex values at array[index], in the array's own precision."""

real = compiled_or(
    lambda array, index: np.tile(array[index], 2),
    _reading(STAGES, lambda builder, loaded: _picked(builder, loaded, loaded, 2 * _REAL)),
)
"""The real values at array[index], as a factor for complex ones."""

one_stage = compiled_or(lambda array, index: array[index[:-1]][index[-1] :: STAGES].repeat(STAGES), _one_stage)
"""The value at the stage with which the index ends, at every stage."""

constant = compiled_or(lambda real, imaginary: np.repeat([real, imaginary], STAGES), _constant)
"""The value with these two parts at every stage, in the precision of the first."""

times_i = compiled_or(lambda z: packed(1j * unpacked(z)), _times_i)

plus_product = compiled_or(lambda total, z, w: total + packed(unpacked(z) * unpacked(w)), _plus_product)
"""total + z w. In a loop it is quickest if w is the factor that stays the same."""

inverse = compiled_or(lambda z: packed(1 / unpacked(z)), _inverse)

in_double = compiled_or(lambda z: z.astype(float), _in_double)

store = compiled_or(operator.setitem, _store)
"""Write a value to array[index]. It is rounded if the array is in single precision."""
