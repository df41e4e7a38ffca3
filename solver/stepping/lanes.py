"""A few neighbouring numbers as one value, for compiled code: `load` them, do arithmetic, `store` them.

Left to itself the compiler does not vectorise the wave equation's loop, because it cannot rule out that the
arrays overlap. LLVM turns these values into whatever vector instructions the processor has.
With NUMBA_DISABLE_JIT=1 they are plain arrays.
"""

import operator
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import Function, compiled_with

from . import radau

LANES = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
SINGLE_LANES = 8  # in single precision
REACH = 4  # of `neighbours`, on each side. It may not exceed the lanes
_CACHE_LINE = 64  # bytes


class Lanes(types.Type):  # type: ignore[misc]
    """The type of `count` numbers of one precision."""

    def __init__(self, number: Any, count: int) -> None:
        self.number, self.count = number, count
        super().__init__(f"{count} lanes of {number}")


def vector_of(kind: Lanes) -> Any:
    return ir.VectorType(ir.DoubleType() if kind.number == types.float64 else ir.FloatType(), kind.count)


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector_of(kind)))
_OF_ARRAYS = {types.float64: Lanes(types.float64, LANES), types.float32: Lanes(types.float32, SINGLE_LANES)}


def vectorised_with(*uses: ModuleType) -> Callable[[Function], Function]:
    """Return a decorator that compiles functions which work on lanes or stages, and use these other modules."""
    return compiled_with(sys.modules[__name__], radau, *uses)


def aligned_zeros(*shape: int, dtype: type = float) -> Array:
    """An array that starts on a cache line, so that a load of whole lanes need not straddle two."""
    memory: Array = np.zeros(np.prod(shape) + _CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][: np.prod(shape)].reshape(shape)


def aligned(values: Array, dtype: type = float) -> Array:
    copy = aligned_zeros(*values.shape, dtype=dtype)
    copy[:] = values
    return copy


def address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Return a pointer to array[index], where those are the first two arguments of an intrinsic.

    Any last indices that are left out are 0.
    """
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    return cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)


def filled(builder: Any, number: Any, vector: Any) -> Any:
    """Return a vector that has this number in every lane."""
    first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _width(_: Any, array: Any) -> Any:
    """The number of lanes that a load from this array has."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, _OF_ARRAYS[array.dtype].count)


def _zeros(_: Any, array: Any) -> Any:
    """Lanes like those of this array, that hold 0."""
    return _OF_ARRAYS[array.dtype](array), lambda *_: vector_of(_OF_ARRAYS[array.dtype])(None)


def _load(_: Any, array: Any, index: Any) -> Any:
    """array[index] and the elements after it, in the array's own precision. The index is a tuple."""
    vector = vector_of(_OF_ARRAYS[array.dtype])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(address(context, builder, signature, args), vector.as_pointer())
        return builder.load(first, align=array.dtype.bitwidth // 8, typ=vector)

    return _OF_ARRAYS[array.dtype](array, index), generate


def _spread(_: Any, array: Any, index: Any) -> Any:
    """array[index] in every lane. Unlike plain indexing, it spends no time on negative indices."""
    vector = vector_of(_OF_ARRAYS[array.dtype])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return filled(builder, builder.load(address(context, builder, signature, args), typ=vector.element), vector)

    return _OF_ARRAYS[array.dtype](array, index), generate


def _reciprocal(_: Any, re: Any, im: Any) -> Any:
    """The parts of 1/(re + i im). They are found in double precision, where the squares do not underflow."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y = (builder.fpext(part, ir.VectorType(ir.DoubleType(), re.count)) for part in args)
        scale = builder.fdiv(x.type([1.0] * re.count), builder.fadd(builder.fmul(x, x), builder.fmul(y, y)))
        parts = [builder.fptrunc(builder.fmul(part, scale), vector_of(re)) for part in (x, builder.fneg(y))]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(re, 2)(re, im), generate


def _neighbours(_: Any, behind: Any, here: Any, ahead: Any) -> Any:
    """From three loads in a row, the middle one shifted to each node of a stencil. Unaligned loads are slower."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = []
        for shift in range(-REACH, REACH + 1):
            pair, first = (args[:2], LANES + shift) if shift < 0 else (args[1:], shift)
            mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(range(first, first + LANES)))
            shifted.append(builder.shuffle_vector(*pair, mask))
        return context.make_tuple(builder, signature.return_type, shifted)

    return types.UniTuple(here, 2 * REACH + 1)(behind, here, ahead), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from array[index] on. Doubles are rounded if the array is in single precision."""
    vector = vector_of(Lanes(array.dtype, value.count))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.bitcast(address(context, builder, signature, args), vector.as_pointer())
        builder.store(builder.fptrunc(args[2], vector), first, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


def _plain_width(array: Array) -> int:
    return SINGLE_LANES if array.dtype == np.float32 else LANES


def _plain_load(array: Array, index: tuple[int, ...]) -> Array:
    return np.array(array[index[:-1]][index[-1] : index[-1] + _plain_width(array)])


def _plain_reciprocal(re: Array, im: Array) -> tuple[Array, Array]:
    inverse = 1 / (re.astype(float) + 1j * im)
    return inverse.real, inverse.imag


def _plain_neighbours(*loads: Array) -> tuple[Array, ...]:
    return tuple(np.concatenate(loads)[LANES + shift :][:LANES] for shift in range(-REACH, REACH + 1))


def _plain_store(array: Array, index: tuple[int, ...], value: Array) -> None:
    array[index[:-1]][index[-1] : index[-1] + len(value)] = value


def compiled_or(plain: Callable[..., Any], typed: Callable[..., Any]) -> Callable[..., Any]:
    """Return an intrinsic, or its plain stand-in if compiling is turned off."""
    return plain if config.DISABLE_JIT else cast(Callable[..., Any], intrinsic(typed))


width = compiled_or(_plain_width, _width)
zeros = compiled_or(lambda array: np.zeros(_plain_width(array), array.dtype), _zeros)
load = compiled_or(_plain_load, _load)
spread = compiled_or(operator.getitem, _spread)
reciprocal = compiled_or(_plain_reciprocal, _reciprocal)
neighbours = compiled_or(_plain_neighbours, _neighbours)
store = compiled_or(_plain_store, _store)


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    """Teach numba an operator whose right operand is lanes. A plain number of their precision may stand on the left."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = args
        if left.type != right.type:
            left = filled(builder, left, right.type)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    def result(left: Any, right: Any) -> Any:
        return right if isinstance(right, Lanes) and left in (right, right.number) else None

    type_callable(function)(lambda _: result)
    for left in Lanes, types.Float:
        lower_builtin(function, left, Lanes)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
