"""Text as editors save it."""

import codecs
import os
import re
import unicodedata
from collections.abc import Iterator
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
    return re.sub("\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def decode_mesh(content: bytes) -> str:
    """The same, taking a legacy code page for Windows' Western one: only names depend on that."""
    text = decode(content)
    return NOT_UTF8.sub(lambda c: bytes([ord(c[0]) % 256]).decode("cp1252", "replace"), text)


def lines_with_includes(path: Path, include: re.Pattern[str], depth: int = 0) -> Iterator[str]:
    """A mesh file's lines, where each that matches gives way to the file that it names."""
    if depth > _DEEPEST_INCLUDE:
        raise InputError(f"{path.name} includes itself.")
    for line in decode_mesh(path.read_bytes()).split("\n"):
        if named := include.match(line):
            other = existing(path.parent, named[1].strip(" \t'\""))
            yield from lines_with_includes(other, include, depth + 1)
        else:
            yield line


def existing(folder: Path, name: str) -> Path:
    """A file named from within a folder, perhaps as Windows or macOS would write its name."""
    plain = name.replace("\\", "/").strip()
    spellings = [unicodedata.normalize(form, plain) for form in ("NFC", "NFD")]
    paths = [folder / os.path.expanduser(spelling) for spelling in [name, *spellings]]
    return next(filter(os.path.exists, paths), paths[0])
