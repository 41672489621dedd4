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
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)
_ONES = ir.Constant(_VECTOR, [1.0] * WIDTH)
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="fscre.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _broadcast(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Emit code that copies a scalar into every lane. Lanes pass through unchanged."""
    if numba_type == _LANES:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    in_first_lane = builder.insert_element(_ZEROS, scalar, _INT32(0))
    all_from_first = ir.Constant(ir.VectorType(_INT32, WIDTH), None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Make a code generator that calls `emit(builder, *arguments)` with every argument broadcast to lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        typed = zip(arguments, signature.args, strict=True)
        operands = [_broadcast(context, builder, value, numba_type) for value, numba_type in typed]
        return emit(builder, *operands)

    return generate


def _define_operator(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Teach numba a binary operator between lanes, or between lanes and a number."""

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    type_callable(function)(lambda context: result_type)
    generate = _lanewise(emit)
    lower_builtin(function, _LanesType, _LanesType)(generate)
    lower_builtin(function, _LanesType, types.Number)(generate)
    lower_builtin(function, types.Number, _LanesType)(generate)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=("contract",))

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        holds = builder.fcmp_ordered(symbol, a, b)
        return builder.select(holds, _ONES, _ZEROS)

    return emit


def _first_if(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        holds = builder.fcmp_ordered(symbol, a, b)
        return builder.select(holds, a, b)

    return emit


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _arithmetic(_instruction))
    _define_operator(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_operator(getattr(operator, _name), _comparison(_symbol))


# Each intrinsic below is given the types of its arguments, and returns its signature and its code generator.
# The docstrings say what it does in a kernel.


@intrinsic
def splat(_: Any, scalar: Any) -> Any:
    """Put `scalar` in every lane."""
    return _LANES(scalar), _lanewise(lambda builder, value: value)


@intrinsic
def absolute(_: Any, value: Any) -> Any:
    """Take the absolute value of each lane."""
    return _LANES(value), _lanewise(_llvm_function("fabs"))


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Take the square root of each lane."""
    return _LANES(value), _lanewise(_llvm_function("sqrt"))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """Take the smaller of the two, and `b` where either is NaN."""
    return _LANES(a, b), _lanewise(_first_if("<"))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Take the larger of the two, and `b` where either is NaN."""
    return _LANES(a, b), _lanewise(_first_if(">"))


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Take `yes` in the lanes where `condition` is not 0, and `no` in the others."""

    def emit(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
        holds = builder.fcmp_ordered("!=", condition, _ZEROS)
        return builder.select(holds, yes, no)

    return _LANES(condition, yes, no), _lanewise(emit)


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """Return the float in one lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(value, types.intp), generate


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    """Say whether any lane is not 0."""

    def emit(builder: Any, condition: Any) -> Any:
        holds = builder.fcmp_ordered("!=", condition, _ZEROS)
        bits = builder.bitcast(holds, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, ir.IntType(WIDTH)(0))

    return types.boolean(condition), _lanewise(emit)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read `array[index]` as lanes. If the index leaves no last axis, that one float fills every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, has_lanes = _address(context, builder, signature, arguments)
        value = builder.load(pointer, align=8)
        return _broadcast(context, builder, value, _LANES if has_lanes else types.float64)

    return _LANES(array, _index_type(array, index)), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `value` to `array[index]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, _ = _address(context, builder, signature, arguments)
        lanes = _broadcast(context, builder, arguments[2], signature.args[2])
        builder.store(lanes, pointer, align=8)
        return context.get_dummy_value()

    return types.void(array, _index_type(array, index), value), generate


def _index_type(array: Any, index: Any) -> Any:
    if array.dtype != types.float64 or array.layout != "C":
        raise TypeError("lanes live in C-contiguous float64 arrays")
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.intp, len(index))
    return types.intp


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, bool]:
    """Return a pointer to `array[index]`, and whether that is a row of lanes rather than one float."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    is_tuple = isinstance(index_type, types.BaseTuple)
    indices = cgutils.unpack_tuple(builder, arguments[1]) if is_tuple else [arguments[1]]

    shape = cgutils.unpack_tuple(builder, array.shape)
    offset = indices[0]
    for length, index in zip(shape[1:], indices[1:], strict=False):
        offset = builder.add(builder.mul(offset, length), index)

    has_lanes = array_type.ndim > len(indices)
    data = builder.bitcast(array.data, _VECTOR.as_pointer()) if has_lanes else array.data
    return builder.gep(data, [offset]), has_lanes
