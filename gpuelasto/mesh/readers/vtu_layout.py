"""Checks a VTU file before VTK sees it.

VTK trusts the counts in a file. Given one too small it drops the rest in silence, and given one too large it
ends the process. So it gets only arrays of numbers, each with its stored length checked against its count.
"""

import base64
import re
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

import numpy as np

from ...errors import InputError

DAMAGED = "The file is cut off or damaged: copy or export it again."
_NUMBER_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_WHOLE = rb"[+-]?\d+"
_REAL = rb"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_CELL_ARRAYS = ("connectivity", "offsets", "types")
_MOST_COMPRESSION = 10_000  # LZMA, the strongest of VTK's three, reaches about 7,000 on zeros


class Layout:
    """`pieces` are checked copies of the file's. Each array has its `NumberOfTuples`."""

    def __init__(self, source: str, data: bytes) -> None:
        self.appended, self.is_raw = memoryview(b""), False
        if tag := re.search(rb"<AppendedData\b([^<>]*)>\s*_", data):
            end = data.rfind(b"</AppendedData>")
            if end < tag.end():
                raise InputError(f"{source}: <AppendedData> has no end. {DAMAGED}")
            self.appended, self.is_raw = memoryview(data)[tag.end() : end], b"base64" not in tag[1]
            data = data[: tag.end()] + data[end:]
        root, lines = _parse(source, data)
        if (kind := root.get("type", "")) != "UnstructuredGrid":
            raise InputError(
                f"{source}: this VTK file holds {kind[:40]!r}, not an UnstructuredGrid."
                " Save the solid cells as one .vtu file."
            )
        self.format = _chosen(root, "type", "version", "byte_order", "header_type", "compressor")
        order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
        self._at = root
        try:
            pieces = [self._piece(piece) for piece in root.findall("UnstructuredGrid/Piece")]
        except ValueError as error:
            raise InputError(f"{source}, line {lines[self._at]}: {error}. {DAMAGED}") from None
        self.pieces = [piece for piece in pieces if piece.get("NumberOfCells") != "0"]

    def document(self, parts: list[Element]) -> bytes:
        """A file with these parts in its grid."""
        root = Element("VTKFile", self.format)
        SubElement(root, "UnstructuredGrid").extend(parts)
        text = tostring(root, encoding="utf-8")
        if not self.appended:
            return text
        start = b'<AppendedData encoding="%b">_' % (b"raw" if self.is_raw else b"base64")
        return b"".join(
            [text.removesuffix(b"</VTKFile>"), start, self.appended, b"</AppendedData></VTKFile>"]
        )

    def _piece(self, piece: Element) -> Element:
        self._at = piece
        points, cells = _count(piece, "NumberOfPoints"), _count(piece, "NumberOfCells")
        copy = Element("Piece", NumberOfPoints=str(points), NumberOfCells=str(cells))
        if not cells:
            return copy
        paths = ["Points/*", *(f"Cells/*[@Name='{name}']" for name in _CELL_ARRAYS)]
        groups = {name: SubElement(copy, name) for name in ("PointData", "CellData", "Points", "Cells")}
        for path, count, components in zip(paths, (points, None, cells, cells), "3111", strict=True):
            self._at = piece
            if (array := piece.find(path)) is None:
                raise ValueError(f"the <Piece> has no {path.replace('/*', '')}")
            array.set("NumberOfComponents", components)
            groups[path.partition("/")[0]].append(self._array(array, count))
        for name, count in (("PointData", points), ("CellData", cells)):
            arrays = {a.get("Name"): a for a in piece.findall(f"{name}/*") if a.get("Name")}
            arrays.pop("HigherOrderDegrees", None)  # VTK would index by it; the counts of nodes tell as much
            groups[name].extend(
                [self._array(a, count) for a in arrays.values() if a.get("type") not in ("String", "Bit")]
            )
        return copy

    def _array(self, array: Element, count: int | None) -> Element:
        self._at = array
        copy = Element("DataArray", _chosen(array, "type", "Name", "format", "offset", "NumberOfComponents"))
        copy.text = " ".join([array.text or "", *(child.tail or "" for child in array)]).strip()
        length, components = self._length(copy), _count(array, "NumberOfComponents", "1")
        if not components or (count is not None and length != count * components):
            name = array.get("Name", "")[:40]
            raise ValueError(f"the array {name!r} has {length} values in place of {count} × {components}")
        copy.set("NumberOfTuples", str(length // components))
        return copy

    def _length(self, array: Element) -> int:
        kind, text = _NUMBER_TYPE.fullmatch(array.get("type", "")), (array.text or "").encode()
        if kind is None:
            raise ValueError("the array has no known type")
        match array.get("format"):
            case "ascii":
                return _count_words(text, is_whole=bool(kind[1]))
            case "binary":
                text = text.translate(None, b" \t\r\n")
                array.text, size = text.decode(), self._bytes(memoryview(text), is_raw=False)
            case "appended":
                size = self._bytes(self.appended[_count(array, "offset") :], self.is_raw)
            case _:
                raise ValueError("the array has no known format")
        return size * 8 // int(kind[1] or kind[2])

    def _bytes(self, data: memoryview, is_raw: bool) -> int:
        """The header is a size; or a count of blocks, their size, the last one's, and each stored size."""

        def header(count: int) -> list[int]:
            size = count * self.header.itemsize
            start = data[:size] if is_raw else base64.b64decode(data[: (size + 2) // 3 * 4])
            if len(start) < size:
                raise ValueError("the array's data ends early")
            return np.frombuffer(start, self.header, count).tolist()

        stored = size = header(1)[0]
        if size and "compressor" in self.format:
            blocks, full, last, *compressed = header(3 + size)
            stored, size = sum(compressed), (blocks - 1) * full + (last or full)
            if last > full or size > _MOST_COMPRESSION * stored:
                raise ValueError("the array's blocks have impossible sizes")
        if stored > len(data):
            raise ValueError("the array's data ends early")
        return size


def _chosen(element: Element, *keys: str) -> dict[str, str]:
    return {key: element.attrib[key] for key in keys if element.get(key)}


def _count(element: Element, key: str, default: str = "") -> int:
    value = (element.get(key) or default).strip()
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise ValueError(f"{key} is {value[:40]!r}, which is no count")
    return int(value)


def _count_words(text: bytes, is_whole: bool) -> int:
    if bad := re.search(rb"(?<!\S)(?!%b(?!\S))\S+" % (_WHOLE if is_whole else _REAL), text, re.IGNORECASE):
        word = bad[0][:40].decode(errors="replace")
        raise ValueError(f"{word!r} in this array is not a {'whole ' * is_whole}number")
    filled = np.frombuffer(b" " + text, np.uint8) > ord(" ")
    return int(np.count_nonzero(filled[1:] > filled[:-1]))


def _parse(source: str, data: bytes) -> tuple[Element, dict[Element, int]]:
    """The root, and each element's line."""
    parser, builder, lines = expat.ParserCreate(), TreeBuilder(), {}

    def error(message: str) -> InputError:
        return InputError(f"{source}, line {parser.CurrentLineNumber}: {message}")

    def start(name: str, attributes: dict[str, str]) -> None:
        lines[builder.start(name, attributes)] = parser.CurrentLineNumber

    def refuse_entities(*_: object) -> None:
        raise error("XML entities are not allowed. Remove the <!DOCTYPE>.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_entities
    try:
        parser.Parse(data, True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as fault:
        raise error(f"the XML is not valid ({str(fault).partition(': line')[0]}). {DAMAGED}") from None
    return builder.close(), lines
