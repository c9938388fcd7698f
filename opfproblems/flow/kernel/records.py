"""Named fields behind one pointer, so that a call into compiled code has few arguments to unbox.

A record is declared as a `NamedTuple`. Its header has two words for each field: a number's value, or where an array
starts and how long it is. Compiled code reads the fields as attributes.
"""

import threading
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias, get_args

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from opfproblems.arrays import Floats, Ints
from opfproblems.flow.schedule import Indices

from .lanes import DOUBLE, ROW_BYTES, WIDTH, LanesType

# Fields of a scratch record: sequences of lanes, alone or in tuples.
Rows: TypeAlias = Annotated[Any, 1]
Pairs: TypeAlias = Annotated[Any, 2]
Blocks: TypeAlias = Annotated[Any, 4]

SharedBlocks = NDArray[np.float32]  # shape (blocks, 4)
Packed = NDArray[np.uint64]

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_ELEMENTS = {Indices: np.uint32, Floats: np.float64, Ints: np.int64, SharedBlocks: np.float32}
_WORD = ir.IntType(64)
_POINTERS = ir.LiteralStructType([_WORD.as_pointer(), ir.IntType(8).as_pointer()])


class _Scratch(threading.local):
    """Each thread's memory for scratch records. It is kept, since fresh pages cost as much as a large load flow."""

    memory = np.empty(0)

    def at_least(self, size: int) -> Floats:
        if self.memory.size < size:
            fresh = np.empty(size + WIDTH)
            self.memory = fresh[-fresh.ctypes.data % ROW_BYTES // 8 :]  # vector loads need aligned rows
        return self.memory


scratch = _Scratch()


def packed(record: Any) -> Packed:
    """The header and the data of a record of numbers and arrays, in one array."""
    header, parts, offset = [], [], 16 * len(record)
    for kind, value in zip(record.__annotations__.values(), record, strict=True):
        if kind in _NUMBERS:
            header += [np.array(value, _NUMBERS[kind].name).view(np.int64).item(), 0]
            continue
        data = np.ascontiguousarray(value, _ELEMENTS[kind]).tobytes()
        header += [offset, len(value)]
        parts.append(data + bytes(-len(data) % 8))
        offset += len(parts[-1])
    return np.frombuffer(bytearray(b"".join([np.array(header, np.int64).tobytes(), *parts])), np.uint64)


def laid_out(declared: Any, lengths: Mapping[str, int], first_row: int = 0) -> tuple[dict[str, int], Ints, int]:
    """For a scratch record whose fields have these lengths: the first row of each, its header, and where it ends."""
    rows = [lengths[name] * get_args(kind)[1] for name, kind in declared.__annotations__.items()]
    *firsts, end = np.cumsum([first_row, *rows]).tolist()
    header = np.column_stack([np.multiply(firsts, ROW_BYTES), rows]).ravel()
    return dict(zip(declared._fields, firsts, strict=True)), header, end


def opener(declared: Any, precision: LanesType = DOUBLE) -> Any:
    """A compiled function of a header and its data, both arrays, that gives the record. It keeps neither alive."""

    def field_type(kind: Any) -> Any:
        if kind in _NUMBERS:
            return _NUMBERS[kind]
        if kind == SharedBlocks:
            return types.CPointer(types.UniTuple(types.float32, 4))
        if kind in _ELEMENTS:
            return types.Array(getattr(types, _ELEMENTS[kind].__name__), 1, "C")
        count = get_args(kind)[1]
        return types.CPointer(precision if count == 1 else types.UniTuple(precision, count))

    fields = {name: field_type(kind) for name, kind in declared.__annotations__.items()}
    record_type = _RecordType(f"{declared.__name__}_{precision.number}", fields)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        record = ir.Constant(_POINTERS, None)
        for place, (kind, array) in enumerate(zip(signature.args, arguments, strict=True)):
            data = context.make_array(kind)(context, builder, array).data
            record = builder.insert_value(record, builder.bitcast(data, _POINTERS.elements[place]), place)
        return record

    return intrinsic(lambda _, header, data: (record_type(header, data), emit))


class _RecordType(types.Type):
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _POINTERS))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_RecordType)
def _field(context: Any, builder: Any, kind: _RecordType, record: Any, name: str) -> Any:
    def header(part: int) -> Any:
        place = 2 * list(kind.fields).index(name) + part
        word = builder.load(builder.gep(builder.extract_value(record, 0), [_WORD(place)]))
        word.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it is read outside loops
        return word

    field = kind.fields[name]
    if isinstance(field, types.Number):
        return builder.bitcast(header(0), context.get_value_type(field))
    data = builder.gep(builder.extract_value(record, 1), [header(0)])
    if isinstance(field, types.CPointer):
        return builder.bitcast(data, context.get_value_type(field))
    array, size = context.make_array(field)(context, builder), _WORD(field.dtype.bitwidth // 8)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(array, data=data, shape=[header(1)], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()
