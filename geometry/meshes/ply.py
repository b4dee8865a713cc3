"""Reads the faces of a PLY file, in text or binary, whatever else the file holds.

The points stay in the file's own units, which the format does not state.
"""

import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from heliant.geometry.meshes.faults import MeshError
from heliant.geometry.meshes.polygons import Polygons
from heliant.system.text import text_of

# Each type's letter, which `struct` and NumPy share.
_TYPES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"},
    **{"int64": "q", "uint64": "Q", "float16": "e"},
    **{"float": "f", "float32": "f", "double": "d", "float64": "d"},
}
_BYTE_ORDERS = {b"little": "<", b"big": ">"}
_END_OF_HEADER = r"(?i)[\r\n][ \t]*end_header[ \t]*(?:\r\n|\n|\r)"
_NAMES_OF_CORNERS = "vertex_indices", "vertex_index"


class _Property(NamedTuple):
    """One column of a PLY element: a number, or a list of numbers."""

    name: str
    type: str  # its letter
    length_type: str | None  # of the length that comes first, if it is a list


class _Element(NamedTuple):
    """One table of a PLY file, such as its vertices or its faces."""

    name: str
    rows: int
    properties: list[_Property]


class _TextBody:
    """The numbers after a text header, taken in turn."""

    def __init__(self, text: str) -> None:
        # The control characters are those that old editors leave at the end of a file.
        self._numbers = np.array(text.strip("\0\x1a \t\r\n").split(), float)
        self._position = 0

    def take(self, letter: str, count: int) -> Sequence[float]:
        """The next `count` numbers. Their type's `letter` makes no difference in text."""
        numbers = self._numbers[self._position : self._position + count]
        if len(numbers) != count:
            raise EOFError
        self._position += count
        return numbers.tolist()

    def table(self, element: _Element) -> dict[str, np.ndarray]:
        """The columns of an element that has no lists."""
        names = [entry.name for entry in element.properties]
        numbers = np.reshape(self.take("d", element.rows * len(names)), (element.rows, len(names)))
        return dict(zip(names, numbers.T, strict=True))

    def is_used_up(self) -> bool:
        return self._position == len(self._numbers)


class _BinaryBody:
    """The numbers after a binary header, taken in turn."""

    def __init__(self, raw: bytes, byte_order: str) -> None:
        self._raw, self._byte_order = raw, byte_order
        self._position = 0

    def take(self, letter: str, count: int) -> Sequence[float]:
        """The next `count` numbers, of the type with that `struct` letter."""
        layout = f"{self._byte_order}{count}{letter}"
        numbers = struct.unpack_from(layout, self._raw, self._position)
        self._position += struct.calcsize(layout)
        return numbers

    def table(self, element: _Element) -> dict[str, np.ndarray]:
        """The columns of an element that has no lists."""
        row = np.dtype([(p.name, self._byte_order + p.type) for p in element.properties])
        if self._position + element.rows * row.itemsize > len(self._raw):
            raise EOFError
        rows = np.frombuffer(self._raw, row, element.rows, self._position)
        self._position += rows.nbytes
        return {entry.name: rows[entry.name] for entry in element.properties}

    def is_used_up(self) -> bool:
        return not self._raw[self._position :].strip()


def read(file: Path) -> Polygons:
    """The file's `vertex` and `face` elements."""
    try:
        header, body = _split(file)
        elements = _elements(header)
        columns = {element.name: _columns(element, body) for element in elements}
    except (EOFError, struct.error):
        raise MeshError("ends before all that its header lists. Export it again.") from None
    except (ValueError, OverflowError) as error:
        raise MeshError(f"cannot be read ({error}). Export it again.") from error
    if not body.is_used_up():
        raise MeshError("holds more than its header lists. Correct the counts, or export it again.")

    vertices, faces = columns.get("vertex", {}), columns.get("face", {})
    name = next((name for name in _NAMES_OF_CORNERS if name in faces), None)
    if name is None or not {"x", "y", "z"} <= vertices.keys():
        raise MeshError("lists no faces, or no x, y and z. Export it as a mesh of polygons.")
    points = np.column_stack([vertices[axis] for axis in "xyz"]).astype(float)
    corners, sizes = faces[name], faces.get(f"length of {name}")
    if sizes is None or (sizes < 3).any() or (corners % 1 != 0).any():
        raise MeshError("has a face that is not a list of three or more points. Export it again.")
    return Polygons(points, corners.astype(int), sizes.astype(int))


def _split(file: Path) -> tuple[str, _TextBody | _BinaryBody]:
    """The header, and what follows it."""
    raw = file.read_bytes()
    if end := re.search(_END_OF_HEADER.encode(), raw):
        header = raw[: end.start()]
        if binary := re.search(rb"[\r\n]\s*format\s+binary_(little|big)_endian", header.lower()):
            # Only the comments can be in a code page, and they are not used.
            return header.decode("latin-1"), _BinaryBody(raw[end.end() :], _BYTE_ORDERS[binary[1]])
    parts = re.split(_END_OF_HEADER, text_of(file), maxsplit=1)
    if len(parts) == 1:
        raise MeshError('has no "end_header", so it is not a PLY file. Export it again.')
    return parts[0], _TextBody(parts[1])


def _elements(header: str) -> list[_Element]:
    """The elements that the header declares, in their order in the file."""
    elements: list[_Element] = []
    for line in re.split(r"[\r\n]+", header.lower()):
        match line.split():
            case ["element", name, rows] if rows.isdecimal():
                elements.append(_Element(name, int(rows), []))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], None))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= set(
                _TYPES
            ):
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[length]))
            case ["element" | "property", *_]:
                raise MeshError(f"has {line.strip()!r} in its header. Correct that line.")
    return elements


def _columns(element: _Element, body: _TextBody | _BinaryBody) -> dict[str, np.ndarray]:
    """Each property's numbers. A list's run on from row to row, and "length of NAME" parts them."""
    if not element.properties:
        return {}
    if all(entry.length_type is None for entry in element.properties):
        return body.table(element)
    numbers: dict[str, list[float]] = {entry.name: [] for entry in element.properties}
    lengths: dict[str, list[int]] = {p.name: [] for p in element.properties if p.length_type}
    for _ in range(element.rows):
        for name, letter, length_type in element.properties:
            length = 1
            if length_type is not None:
                length = int(body.take(length_type, 1)[0])
                lengths[name].append(length)
            numbers[name] += body.take(letter, length)
    columns = {name: np.array(column) for name, column in numbers.items()}
    return columns | {f"length of {name}": np.array(column) for name, column in lengths.items()}
