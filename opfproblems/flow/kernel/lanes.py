"""A number type for numba that holds one value for each of `WIDTH` candidates.

Arithmetic on it compiles straight to LLVM's vector operations, so the kernel reads like code for one candidate and
does not depend on a loop vectoriser. No operation but `any_of` mixes lanes, which keeps candidates independent.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
ROW_BYTES = 8 * WIDTH

# These exist only inside compiled code.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Rows: TypeAlias = Any

# Helpers of the kernel allocate nothing, so they need no reference counting.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
step = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class LanesType(types.Type):
    pass


class MaskType(types.Type):
    pass


_lanes = LanesType(f"lanes{WIDTH}")
_mask = MaskType(f"mask{WIDTH}")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _widen(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with plain numbers repeated in every lane."""
    widened = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))
        widened.append(value)
    return widened


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(builder, *_widen(context, builder, signature, values))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values)

    return emit


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (result(a), _lowered(emit)))


def _operator(symbols: list[Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    apply = intrinsic(lambda _, a, b: (result(a, b), _lowered(emit)))
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: apply(a, b)) if operand in (a, b) else None
        )


_FUSED = ("contract",)  # lets a multiplication and an addition become one instruction
_operator([operator.add, operator.iadd], _lanes, _lanes, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_operator([operator.sub, operator.isub], _lanes, _lanes, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_operator([operator.mul, operator.imul], _lanes, _lanes, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_operator([operator.truediv], _lanes, _lanes, lambda builder, a, b: builder.fdiv(a, b))
_operator([operator.lt], _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator([operator.gt], _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_operator([operator.and_, operator.iand], _mask, _mask, lambda builder, a, b: builder.and_(a, b))
_operator([operator.or_, operator.ior], _mask, _mask, lambda builder, a, b: builder.or_(a, b))

spread = _unary(_lanes, lambda builder, a: a)
minus = _unary(_lanes, lambda builder, a: builder.fneg(a))
magnitude = _unary(_lanes, _llvm("fabs"))
root = _unary(_lanes, _llvm("sqrt"))
nearest = _unary(_lanes, _llvm("rint"))
any_of = _unary(
    types.boolean,
    lambda builder, a: builder.icmp_unsigned("!=", builder.bitcast(a, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
)
where = intrinsic(
    lambda _, mask, a, b: (_lanes(mask, a, b), _lowered(lambda builder, *values: builder.select(*values)))
)


def _view(element: Any) -> Any:
    """An intrinsic that sees an aligned float array, from a given row on, as a sequence of `element`."""
    pointer = types.CPointer(element)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        start = builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [arguments[1]])
        return builder.bitcast(start, context.get_value_type(pointer))

    return intrinsic(lambda _, work, row: (pointer(work, types.intp), emit))


rows = _view(_lanes)
pairs = _view(types.UniTuple(_lanes, 2))
blocks = _view(types.UniTuple(_lanes, 4))

# Taylor coefficients, highest power first; within a quarter turn the first term left out is below 2e-17.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(11)))


@inlined
def cos_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    half_turns = nearest(angle * (1 / math.pi))
    rest = angle - half_turns * math.pi
    sign = 1.0 - 2.0 * magnitude(half_turns - 2.0 * nearest(half_turns * 0.5))
    square = rest * rest
    cosine, sine = spread(_COSINE[0]), spread(_SINE[0])
    for k in range(1, len(_SINE)):
        cosine = cosine * square + _COSINE[k]
        sine = sine * square + _SINE[k]
    return sign * cosine, sign * rest * sine


@inlined
def wrapped(angle: Lanes) -> Lanes:
    """The same angle within half a turn of zero."""
    return angle - nearest(angle * (1 / math.tau)) * math.tau


@inlined
def times(a: Any, b: Any) -> tuple[Lanes, Lanes]:
    """a b, for complex numbers held as pairs."""
    return a[0] * b[0] - a[1] * b[1], a[1] * b[0] + a[0] * b[1]


@inlined
def times_conjugate(a: Any, b: Any) -> tuple[Lanes, Lanes]:
    """a conj(b), for complex numbers held as pairs."""
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]
