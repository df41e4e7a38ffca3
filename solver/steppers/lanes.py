"""A few neighbouring numbers as one value, for compiled code: `load` them, do arithmetic, `store` them.

Left to itself the compiler does not vectorise the wave equation's loop, because it cannot rule out that the
arrays overlap. LLVM turns these values into whatever vector instructions the processor has.
With NUMBA_DISABLE_JIT=1 they are plain arrays.
"""

import operator
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from kerrforce.source.arrays import Array
from kerrforce.source.compiler import Function, compiled

from .. import stencils
from ..stencils import GHOSTS, WIDTH
from . import radau

LANES = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
_CACHE_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Lanes = type("_Lanes", (types.Type,), {"__module__": __name__})
_lanes = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def vectorised(function: Function) -> Function:
    """Compile a function that works on lanes, or with the stencils or the stages."""
    return compiled(function, sys.modules[__name__], stencils, radau)


def vectorised_with(kernel: ModuleType) -> Callable[[Function], Function]:
    """The same, for functions that call those of another kernel."""
    return lambda function: compiled(function, sys.modules[__name__], stencils, radau, kernel)


def aligned_zeros(*shape: int, dtype: type = float) -> Array:
    """An array that starts on a cache line, so that a load of whole lanes need not straddle two."""
    memory: Array = np.zeros(np.prod(shape) + _CACHE_LINE, dtype)
    return memory[-memory.ctypes.data % _CACHE_LINE // memory.itemsize :][: np.prod(shape)].reshape(shape)


def aligned(values: Array) -> Array:
    copy = aligned_zeros(*values.shape)
    copy[:] = values
    return copy


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    element = cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)
    return builder.bitcast(element, _as_stored(context, array_type).as_pointer())


def _as_stored(context: Any, array_type: Any) -> Any:
    """An array may be in single precision, which halves its traffic. The arithmetic is in double all the same."""
    return ir.VectorType(context.get_data_type(array_type.dtype), LANES)


def _load(_: Any, array: Any, index: Any) -> Any:
    """array[index] and the elements after it. The index is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        values = builder.load(address, align=array.dtype.bitwidth // 8, typ=_as_stored(context, array))
        return builder.fpext(values, _VECTOR)

    return _lanes(array, index), generate


def _spread(_: Any, array: Any, index: Any) -> Any:
    """array[index] in every lane. Unlike plain indexing, it spends no time on negative indices."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), ir.DoubleType().as_pointer())
        return _filled(builder, builder.load(address, typ=ir.DoubleType()))

    return _lanes(array, index), generate


def _filled(builder: Any, number: Any) -> Any:
    lanes = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        lanes = builder.insert_element(lanes, number, ir.Constant(ir.IntType(32), lane))
    return lanes


def _neighbours(_: Any, behind: Any, here: Any, ahead: Any) -> Any:
    """From three loads in a row, the middle one shifted to each node of a stencil. Unaligned loads are slower."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = []
        for shift in range(-GHOSTS, GHOSTS + 1):
            pair, first = (args[:2], LANES + shift) if shift < 0 else (args[1:], shift)
            mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(range(first, first + LANES)))
            shifted.append(builder.shuffle_vector(*pair, mask))
        return context.make_tuple(builder, signature.return_type, shifted)

    return types.UniTuple(_lanes, WIDTH)(behind, here, ahead), generate


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = builder.fptrunc(args[2], _as_stored(context, array))
        builder.store(values, _address(context, builder, signature, args), align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


def _plain_load(array: Array, index: tuple[int, ...]) -> Array:
    return np.array(array[index[:-1]][index[-1] : index[-1] + LANES])


def _plain_neighbours(*loads: Array) -> tuple[Array, ...]:
    return tuple(np.concatenate(loads)[LANES + shift :][:LANES] for shift in range(-GHOSTS, GHOSTS + 1))


def _plain_store(array: Array, index: tuple[int, ...], value: Array) -> None:
    array[index[:-1]][index[-1] : index[-1] + LANES] = value


load: Callable[[Any, tuple[int, ...]], Any] = _plain_load if config.DISABLE_JIT else intrinsic(_load)
spread: Callable[[Any, tuple[int, ...]], Any] = operator.getitem if config.DISABLE_JIT else intrinsic(_spread)
neighbours: Callable[..., tuple[Any, ...]] = _plain_neighbours if config.DISABLE_JIT else intrinsic(_neighbours)
store: Callable[[Any, tuple[int, ...], Any], None] = _plain_store if config.DISABLE_JIT else intrinsic(_store)


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    """Teach numba an operator whose right operand is lanes. A plain number on the left fills them all."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = args
        if left.type != _VECTOR:
            left = _filled(builder, left)
        return getattr(builder, instruction)(left, right, flags=["contract"])

    operands = (_lanes, types.float64)
    type_callable(function)(lambda _: lambda left, right: _lanes if left in operands and right == _lanes else None)
    for left in operands:
        lower_builtin(function, left, _lanes)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
