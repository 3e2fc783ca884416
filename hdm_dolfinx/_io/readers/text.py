"""Text as editors save it."""

import codecs
import os
import re
import unicodedata
import xml.etree.ElementTree as ET
from pathlib import Path

from hdm_dolfinx._base.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DEEPEST_INCLUDE = 10
NOT_UTF8 = re.compile("[\udc80-\udcff]")


def decode(content: bytes) -> str:
    """Any Unicode encoding, with plain line ends. Bytes of a legacy code page become `NOT_UTF8`."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    for half, name in [(head[1::2], "utf-16-le"), (head[::2], "utf-16-be")]:
        if encoding is None and half.count(0) > len(half) / 2:
            encoding = name
    text = content.decode(encoding or "utf-8", "replace" if encoding else "surrogateescape")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub("\r(?:\r*\n)?", "\n", text) if "\r" in text else text


def decode_mesh(content: bytes) -> str:
    """The same, taking a legacy code page for Windows' Western one: only names depend on that."""
    if (text := decode(content)).isascii():
        return text
    # Text that was pasted, or files that were joined, may have these anywhere.
    text = text.replace("\u00a0", " ").replace("\ufeff", "")
    return NOT_UTF8.sub(lambda c: bytes([ord(c[0]) % 256]).decode("cp1252", "replace"), text)


def with_includes(path: Path, include: re.Pattern[str], parents: tuple[Path, ...] = ()) -> str:
    """A mesh file's text, where each match gives way to the file that it names.

    That is sought beside this file, and then beside those that include this one.
    """
    if len(parents) > _DEEPEST_INCLUDE:
        raise InputError(f"{path.name} includes itself.")

    def included(match: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", match[1]).strip(" \t'\"")
        places = [existing(file.parent, name) for file in (path, *parents)]
        other = next(filter(os.path.exists, places), places[0])
        return "\n" + with_includes(other, include, (path, *parents)) + "\n"

    # A pattern starts with the line end before it, which is quicker to seek than a line's start.
    return include.sub(included, "\n" + decode_mesh(content_of(path)))


def content_of(path: Path) -> bytes:
    """The bytes of a file that another names."""
    if not os.path.isfile(path):
        raise InputError(f"it refers to {path}, which is missing")
    return path.read_bytes()


def existing(folder: Path, name: str) -> Path:
    """A file named from within a folder, perhaps as Windows or macOS would write its name."""
    plain = name.replace("\\", "/").strip()
    spellings = [unicodedata.normalize(form, plain) for form in ("NFC", "NFD")]
    paths = [folder / os.path.expanduser(spelling) for spelling in [name, *spellings]]
    return next(filter(os.path.exists, paths), paths[0])


def parse_xml(content: bytes) -> ET.Element:
    """The root of an XML file, whatever encoding it claims: an editor may have changed that."""
    try:
        return ET.fromstring(content)
    except ET.ParseError:
        return ET.fromstring(re.sub(r"^\s*(<\?xml.*?\?>)?", "", decode_mesh(content)))
