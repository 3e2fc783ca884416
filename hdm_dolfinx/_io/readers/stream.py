"""Taking words, lines and numbers from a file that may be text or binary."""

import re
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from hdm_dolfinx._base.errors import InputError

type ByteOrder = Literal["<", ">"]

_WORD = re.compile(rb"\s*(\S*)")


class Stream:
    """A position in a file's bytes. `order` is that of binary numbers; None for text."""

    def __init__(self, content: bytes, order: ByteOrder | None = None) -> None:
        self.content, self.order, self.position = content, order, 0

    def word(self) -> str:
        """The next one; empty at the end."""
        word = _WORD.match(self.content, self.position)
        assert word is not None
        self.position = word.end()
        return word[1].decode(errors="replace")

    def peek(self) -> str:
        """The same, without moving on."""
        start, word = self.position, self.word()
        self.position = start
        return word

    def line(self) -> str:
        """The rest of this line."""
        start, end = self.position, self.content.find(b"\n", self.position)
        self.position = len(self.content) if end < 0 else end + 1
        return self.content[start : self.position].decode(errors="replace").strip()

    def take(self, dtype: DTypeLike, count: int) -> Any:
        """An array of the next numbers. Those in text keep all their digits."""
        kind, count = np.dtype(dtype), int(count)
        size = count * (kind.itemsize if self.order else 1)
        if not 0 <= size <= len(self.content) - self.position:
            raise _too_short()
        if self.order is None:
            return numbers(self._words(count), float if kind.kind == "f" else int)
        start, self.position = self.position, self.position + size
        return np.frombuffer(self.content, kind.newbyteorder(self.order), count, start)

    def integer(self, dtype: DTypeLike) -> int:
        """The next one."""
        return int(self.take(dtype, 1)[0])

    def integers(self, dtype: DTypeLike, count: int) -> list[int]:
        """A list of the next few."""
        return list(map(int, self.take(dtype, count)))

    def _words(self, count: int) -> list[bytes]:
        size = 24 * count + 24
        while True:
            window = self.content[self.position : self.position + size]
            words = window.split(None, count)
            if len(words) > count:
                self.position += len(window) - len(words.pop())
                return words
            if len(window) < size:
                if len(words) < count:
                    raise _too_short()
                self.position += len(window)
                return words
            size *= 4


def numbers(words: Any, kind: type[int] | type[float]) -> Any:
    """An array from a list of words."""
    return np.fromiter(map(kind, words), np.int64 if kind is int else np.float64, len(words))


def whole(values: Any) -> Any:
    """An array as integers, which its entries must be."""
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            if not np.all((np.abs(values) < 2.0**53) & (values == np.rint(values))):
                raise InputError("it is damaged: it has a fraction where an index should be")
    return values.astype(np.int64, copy=False)


def _too_short() -> InputError:
    return InputError("it holds fewer numbers than it announces, so it is damaged or cut short")
