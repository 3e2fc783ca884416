"""The arrays of VTK's XML files: inline or appended; text, base 64 or raw; plain or compressed."""

import base64
import bisect
import lzma
import re
import xml.etree.ElementTree as ET
import zlib
from typing import Any

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.stream import ByteOrder, Stream, numbers
from hdm_dolfinx._io.readers.text import parse_xml

_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_TYPE = re.compile(r"(U?Int|Float)(8|16|32|64)")


class Document:
    """An XML file of VTK, whose `root` is its element VTKFile."""

    def __init__(self, content: bytes) -> None:
        self._appended, self._is_raw = b"", False
        if start := _APPENDED.search(content):  # raw bytes are not XML
            self._appended = content[start.end() : content.rfind(b"</AppendedData")]
            self._is_raw = b"base64" not in start[1]
            content = content[: start.start()] + b"</VTKFile>"
        self.root = parse_xml(content)
        if self.root.tag != "VTKFile":
            raise InputError(f"its first element is {self.root.tag}, not VTKFile")
        self._order: ByteOrder = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._size = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        self._offsets = sorted(
            int(e.attrib["offset"]) for e in self.root.iter() if "offset" in e.attrib
        )

    def arrays(self, parent: ET.Element | None) -> dict[str, Any]:
        """The numerical arrays in an element, by name, each of the shape (rows, components)."""
        listed = [] if parent is None else parent.findall("DataArray")
        numerical = [(e, _TYPE.fullmatch(e.get("type", ""))) for e in listed]
        return {
            e.get("Name", str(k)): self._values(e, np.dtype(kind[0].lower())).reshape(
                -1, int(e.get("NumberOfComponents") or 1)
            )
            for k, (e, kind) in enumerate(numerical)
            if kind
        }

    def _values(self, element: ET.Element, dtype: np.dtype[Any]) -> Any:
        text = (element.text or "") + "".join(child.tail or "" for child in element)
        if (form := element.get("format", "ascii")) == "ascii":
            return numbers(text.split(), float if dtype.kind == "f" else int)
        content = text.encode()
        if form == "appended":
            start = int(element.attrib["offset"])
            following = self._offsets[bisect.bisect(self._offsets, start) :][:1]
            content = self._appended[start : following[0] if following else None]
        if form != "appended" or not self._is_raw:
            # A header and its data may be encoded apart, each with its padding.
            parts = b"".join(content.split()).split(b"=")
            content = b"".join(base64.b64decode(part + b"==") for part in parts if part)
        data = self._unpacked(Stream(content, self._order)) if content else b""
        return np.frombuffer(data, dtype.newbyteorder(self._order))

    def _unpacked(self, stream: Stream) -> bytes:
        if not (compressor := self.root.get("compressor")):
            return stream.take("u1", stream.integer(self._size)).tobytes()
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"its compressor, {compressor}, is not known")
        count, full, last = stream.integers(self._size, 3)
        blocks = [stream.take("u1", size).tobytes() for size in stream.take(self._size, count)]
        data = b"".join(_DECOMPRESSORS[compressor](block, max(full, 1)) for block in blocks)
        if count and len(data) != (count - 1) * full + (last or full):
            raise InputError("it is damaged: an array is not as long as it announces")
        return data


def _lz4(block: bytes, limit: int) -> bytes:
    """An LZ4 block: runs of literal bytes, each followed by a copy of earlier ones."""
    out, position = bytearray(), 0

    def extended(length: int) -> int:
        nonlocal position
        goes_on = length == 15
        while goes_on:
            length, goes_on, position = (
                length + block[position],
                block[position] == 255,
                position + 1,
            )
        return length

    while position < len(block) and len(out) < limit:
        token, position = block[position], position + 1
        length = extended(token >> 4)
        out += block[position : position + length]
        position += length
        if position < len(block):
            back, position = int.from_bytes(block[position : position + 2], "little"), position + 2
            length = extended(token & 15) + 4
            source = out[-back:][:length] if back <= length else out[-back : length - back]
            out += (source * (length // len(source) + 1))[:length]
    return bytes(out)


_DECOMPRESSORS = {
    "vtkZLibDataCompressor": lambda block, limit: zlib.decompressobj().decompress(block, limit),
    "vtkLZMADataCompressor": lambda block, limit: lzma.LZMADecompressor().decompress(block, limit),
    "vtkLZ4DataCompressor": _lz4,
}
