"""Reading the variables of a `.mat` file of level 5, which is what `save -v6` and `save -v7` write.

`scipy.io.loadmat` trusts the types and sizes in a file: one damaged byte can crash the interpreter, and a small file
can unpack to any size. A case needs only numbers, text, cells and structs, so we read those ourselves.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from opfproblems.errors import InputError
from opfproblems.files import MAX_FILE_BYTES
from opfproblems.network.formats.limits import MAX_MATRIX_SIZE, MAX_NESTING, MAX_PIECES, TOO_DEEP, TOO_LARGE
from opfproblems.network.origin import Origin

_HEADER_BYTES = 128
# The types of data elements.
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16-{}", 16: "utf-8", 17: "utf-16-{}", 18: "utf-32-{}"}
_ARRAY, _COMPRESSED = 14, 15
# The classes of arrays.
_CELL, _STRUCT, _CHAR, _NUMERIC, _OPAQUE = 1, 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800

_Element = tuple[int, memoryview]


def read_variables(data: bytes, origin: Origin) -> dict[str, Any]:
    """Numbers as arrays, text as str, cells and rows of text as flat lists, and structs as dicts.

    Anything else, such as a sparse matrix or a function, is a bare `object`: present, but of no use as a table.
    """
    marker = data[_HEADER_BYTES - 4 : _HEADER_BYTES]
    if marker not in (b"\x00\x01IM", b"\x01\x00MI"):
        what = "a .mat file of version 7.3" if marker == b"\x00\x02IM" else "not a .mat file of version 6 or 7"
        raise origin.error(f"{what}; in MATLAB or Octave, write it with save('case.mat', 'mpc', '-v7')")
    reader = _Reader("<" if marker.endswith(b"IM") else ">", origin)
    try:
        return dict(reader.variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, StopIteration, struct.error, zlib.error):
        raise origin.error("the .mat file is damaged or cut short") from None


class _Reader:
    def __init__(self, byte_order: str, origin: Origin) -> None:
        self.byte_order = byte_order
        self.origin = origin
        self.bytes_left = MAX_FILE_BYTES
        self.elements_left = MAX_PIECES

    def variables(self, data: memoryview) -> list[tuple[str, Any]]:
        return [
            self._array(self._unpacked(content) if kind == _COMPRESSED else (kind, content), 0)
            for kind, content in self._elements(data)
        ]

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            self._count(1)
            kind, size = struct.unpack_from(f"{self.byte_order}II", data, start)
            if kind >> 16:  # up to four bytes share a word with their type and size
                kind, size, first, end = kind & 0xFFFF, kind >> 16, start + 4, start + 8
            else:
                first = start + 8
                end = first + size + (0 if kind == _COMPRESSED else -size % 8)
            if first + size > min(end, len(data)):
                raise ValueError
            yield kind, data[first : first + size]
            start = end

    def _count(self, elements: int) -> None:
        self.elements_left -= elements
        if self.elements_left < 0:
            raise self.origin.error(f"the file passes the limit of {MAX_PIECES:,} elements")

    def _unpacked(self, packed: memoryview) -> _Element:
        stream = zlib.decompressobj()
        data = stream.decompress(packed, self.bytes_left + 1)
        self.bytes_left -= len(data)
        if self.bytes_left < 0:
            raise self.origin.error(f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        if not stream.eof:
            raise ValueError
        return next(self._elements(memoryview(data)))

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        kind, content = element
        if kind != _ARRAY:
            raise ValueError
        if depth > MAX_NESTING:
            raise self.origin.error(TOO_DEEP)
        if not content:
            return "", []
        parts = self._elements(content)
        flags, _ = self._integers(next(parts))
        array_class = flags & 0xFF
        shape = [1] if array_class == _OPAQUE else self._integers(next(parts))
        name, size = str(next(parts)[1], "latin-1"), prod(shape)
        if size == 0:
            return name, "" if array_class == _CHAR else []
        if array_class in _NUMERIC:
            values = self._numbers(next(parts))
            if flags & _COMPLEX_FLAG and self._numbers(next(parts)).any():
                return name, object()
            return name, values.reshape(shape, order="F")
        if array_class == _CHAR:
            return name, self._text(next(parts), shape[0])
        if array_class == _CELL:
            return name, [self._array(part, depth + 1)[1] for part in parts]
        return name, self._fields(parts, depth) if array_class == _STRUCT and size == 1 else object()

    def _fields(self, parts: Iterator[_Element], depth: int) -> dict[str, Any]:
        (length,) = self._integers(next(parts))
        packed = str(next(parts)[1], "latin-1")
        names = (packed[start : start + length].partition("\0")[0] for start in range(0, len(packed), length))
        return {name: self._array(part, depth + 1)[1] for name, part in zip(names, parts, strict=True)}

    def _text(self, element: _Element, rows: int) -> str | list[str]:
        kind, content = element
        text = str(content, _ENCODINGS[kind].format("le" if self.byte_order == "<" else "be"), "replace")
        if rows == 1:
            return text
        self._count(rows)
        return [text[row::rows].rstrip(" \0") for row in range(rows)]

    def _numbers(self, element: _Element) -> np.ndarray:
        kind, content = element
        values = np.frombuffer(content, self.byte_order + _NUMBER_TYPES[kind])
        if len(values) > MAX_MATRIX_SIZE:
            raise self.origin.error(TOO_LARGE)
        return values

    def _integers(self, element: _Element) -> list[int]:
        values = self._numbers(element)
        if values.dtype.kind == "f" or not 0 < len(values) <= MAX_NESTING or values.min() < 0:
            raise ValueError
        return values.tolist()
