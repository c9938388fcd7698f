"""Number types for numba that hold one value for each of `WIDTH` candidates, in single or double precision.

Arithmetic on them compiles straight to LLVM's vector operations, so the kernel reads like code for one candidate and
does not depend on a loop vectoriser. No operation but `any_of` mixes lanes, which keeps candidates independent.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
ROW_BYTES = 8 * WIDTH

# These exist only inside compiled code.
Lanes: TypeAlias = Any
Pair: TypeAlias = Any  # two of `Lanes`: a complex number, or a vector
Mask: TypeAlias = Any

# Helpers of the kernel allocate nothing, so they need no reference counting.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
step = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


class LanesType(types.Type):
    def __init__(self, number: Any, element: Any) -> None:
        self.number, self.vector = number, ir.VectorType(element, WIDTH)
        super().__init__(f"lanes_{number}")


SINGLE, DOUBLE = LanesType(types.float32, ir.FloatType()), LanesType(types.float64, ir.DoubleType())
_MASK = LanesType(types.boolean, ir.IntType(1))
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
_INT = ir.IntType(32)


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: LanesType) -> Any:
    """Lanes in this precision, or a plain number repeated in each of them."""
    if not isinstance(kind, LanesType):
        number = context.cast(builder, value, kind, wanted.number)
        first = builder.insert_element(ir.Constant(wanted.vector, None), number, _INT(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INT, WIDTH), None))
    if kind in (wanted, _MASK):
        return value
    return (builder.fpext if wanted == DOUBLE else builder.fptrunc)(value, wanted.vector)


def _precision(*kinds: Any) -> Any:
    """The one precision among the lanes of these types; None if there is none, or a mixture."""
    found = {kind for kind in kinds if isinstance(kind, LanesType)}
    found = found - {_MASK} or found
    return found.pop() if len(found) == 1 else None


def _lowered(emit: Callable[..., Any], precision: Any = None) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = precision or _precision(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_converted(context, builder, value, kind, wanted) for value, kind in pairs))

    return lower


def _operator(symbols: list[Any], emit: Callable[..., Any], result: Any = None) -> None:
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: _precision(a, b) and (result or _precision(a, b)))
        for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(symbol, *operands)(_lowered(emit))


_FUSED = ("contract",)  # lets a multiplication and an addition become one instruction
_operator([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_operator([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_operator([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_operator([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_operator([operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a, b), _MASK)
_operator([operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a, b), _MASK)
_operator([operator.and_, operator.iand], lambda builder, a, b: builder.and_(a, b))
_operator([operator.or_, operator.ior], lambda builder, a, b: builder.or_(a, b))


def _unary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda _, a: ((result or a)(a), _lowered(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        full_name = f"llvm.{name}.v{WIDTH}{value.type.element.intrinsic_name}"
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])

    return emit


minus = _unary(lambda builder, a: builder.fneg(a))
magnitude = _unary(_llvm("fabs"))
root = _unary(_llvm("sqrt"))
nearest = _unary(_llvm("rint"))
other_than = _unary(lambda builder, a: builder.not_(a))
any_of = _unary(
    lambda builder, a: builder.icmp_unsigned("!=", builder.bitcast(a, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
    types.boolean,
)


@intrinsic
def double(_: Any, value: Any) -> Any:
    """Lanes, or a plain number, as lanes in double precision."""
    return DOUBLE(value), _lowered(lambda builder, a: a, DOUBLE)


@intrinsic
def like(_: Any, sample: Any, value: Any) -> Any:
    """Lanes, or a plain number, as lanes in the precision of `sample`."""
    return sample(sample, value), _lowered(lambda builder, a, b: b, sample)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    precision = DOUBLE if _precision(mask, a, b) == _MASK else _precision(a, b)
    return precision(mask, a, b), _lowered(lambda builder, *values: builder.select(*values), precision)


@intrinsic
def lane_numbers(_: Any) -> Any:
    return DOUBLE(), lambda *_: ir.Constant(DOUBLE.vector, [float(lane) for lane in range(WIDTH)])


@intrinsic
def whole(_: Any, value: Any) -> Any:
    """Lanes of whole numbers as a tuple of integers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = (builder.extract_element(arguments[0], _INT(lane)) for lane in range(WIDTH))
        return cgutils.pack_array(builder, [builder.fptosi(lane, ir.IntType(64)) for lane in lanes])

    return types.UniTuple(types.int64, WIDTH)(value), emit


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    if signature.args[0].layout != "C" or signature.args[0].dtype != types.float64:
        raise TypeError("the kernel's tables must be C-contiguous arrays of float64")
    array, firsts, offset = arguments[:3]
    data = builder.gep(context.make_array(signature.args[0])(context, builder, array).data, [offset])
    return [builder.gep(data, [first]) for first in cgutils.unpack_tuple(builder, firsts)]


@intrinsic
def gather(_: Any, array: Any, firsts: Any, offset: Any) -> Any:
    """Lanes from the flat places `firsts` + `offset` of a float array, where `firsts` has one for each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = ir.Constant(DOUBLE.vector, None)
        for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
            lanes = builder.insert_element(lanes, builder.load(address), _INT(lane))
        return lanes

    return DOUBLE(array, firsts, types.intp), emit


@intrinsic
def scatter(_: Any, array: Any, firsts: Any, offset: Any, columns: Any) -> Any:
    """The reverse of `gather`, for a tuple of lanes that go side by side."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        run = ir.VectorType(ir.DoubleType(), len(columns))
        for lane, address in enumerate(_addresses(context, builder, signature, arguments)):
            values = ir.Constant(run, None)
            for place, column in enumerate(cgutils.unpack_tuple(builder, arguments[3])):
                values = builder.insert_element(values, builder.extract_element(column, _INT(lane)), _INT(place))
            builder.store(values, builder.bitcast(address, run.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(array, firsts, types.intp, columns), emit
