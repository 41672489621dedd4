"""Eight floats that kernels treat as one number.

The hot loops solve many small, alike problems: eight slopes, eight folds, eight random subsets. Giving each its own
SIMD lane does them for the price of one. LLVM will not vectorise across problems unaided, so this module hands numba
the vector type directly; on a processor with narrower registers LLVM splits it up.

Inside a kernel, lanes support `+ - * /` and comparisons, with each other or with a scalar. A comparison gives 1.0 or
0.0 in each lane. They are stored in C-contiguous float64 arrays whose last axis has length `WIDTH`; nothing checks
bounds.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any  # for annotations: the type exists only in compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZEROS, _ONES = (ir.Constant(_VECTOR, [value] * WIDTH) for value in (0.0, 1.0))


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fscre.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _broadcast(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _LANES:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_ZEROS, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generator that calls `emit(builder, *arguments)` with every argument broadcast to lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

    return generate


def _define_operator(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: lambda left, right: _LANES if _LANES in (left, right) else None)
    for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *operands)(_lanewise(emit))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), _ONES, _ZEROS)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _arithmetic(_instruction))
    _define_operator(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol))


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return emit


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """`scalar` in every lane."""
    return _LANES(scalar), _lanewise(lambda builder, value: value)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(_llvm_function("fabs"))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(_llvm_function("sqrt"))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller of the two, and `b` where either is NaN."""
    return _LANES(a, b), _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger of the two, and `b` where either is NaN."""
    return _LANES(a, b), _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def emit(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", condition, _ZEROS), yes, no)

    return _LANES(condition, yes, no), _lanewise(emit)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The float in one lane."""
    return types.float64(value, types.intp), lambda context, builder, signature, args: builder.extract_element(*args)


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    def emit(builder: Any, condition: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", condition, _ZEROS), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return types.boolean(condition), _lanewise(emit)


def _index_type(array: Any, index: Any) -> Any:
    if array.dtype != types.float64 or array.layout != "C":
        raise TypeError("lanes live in C-contiguous float64 arrays")
    return types.UniTuple(types.intp, len(index)) if isinstance(index, types.BaseTuple) else types.intp


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, bool]:
    """Pointer to `array[index]`, and whether that is a row of lanes rather than one float."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    is_tuple = isinstance(index_type, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, arguments[1]) if is_tuple else [arguments[1]]
    offset = indices[0]
    for length, index in zip(cgutils.unpack_tuple(builder, array.shape)[1:], indices[1:], strict=False):
        offset = builder.add(builder.mul(offset, length), index)
    has_lanes = array_type.ndim > len(indices)
    data = builder.bitcast(array.data, _VECTOR.as_pointer()) if has_lanes else array.data
    return builder.gep(data, [offset]), has_lanes


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` as lanes. If the index leaves no last axis, that one float fills every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, has_lanes = _address(context, builder, signature, arguments)
        return _broadcast(context, builder, builder.load(pointer, align=8), _LANES if has_lanes else types.float64)

    return _LANES(array, _index_type(array, index)), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, _ = _address(context, builder, signature, arguments)
        builder.store(_broadcast(context, builder, arguments[2], signature.args[2]), pointer, align=8)
        return context.get_dummy_value()

    return types.void(array, _index_type(array, index), value), generate
