"""The keywords of an Abaqus input file that bear on its mesh, with their parameters and data."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.text import existing, with_includes

_OF_SETS = ("GENERATE", "INSTANCE", "INPUT", "INTERNAL", "UNSORTED")
# The keywords that are read, with all their parameters where an unknown one could matter
_PARAMETERS = {
    "NODE": ("INPUT", "NSET", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT", "FILE", "OFFSET", "SOLIDELEMENTNUMBERING"),
    "NSET": ("NSET", "ELSET", *_OF_SETS),
    "ELSET": ("ELSET", *_OF_SETS),
    "SURFACE": ("NAME", "TYPE", "COMBINE", "CROP", "INPUT"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART", "INSTANCE", "LIBRARY"),
    "SYSTEM": (),
    "ENDPART": (),
    "ENDINSTANCE": (),
}
_STRICT = ("NODE", "ELEMENT", "NSET", "ELSET")
_GENERATORS = ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY"]
_GENERATORS += ["IMPORT", "SYMMETRICMODELGENERATION"]
_SHORTEST = 3  # letters of an abbreviation

_INCLUDE = re.compile(
    r'\n[ \t]*\* *inc[lude ]*,(?:[^\n]*?,)?\s*in[put ]*=[ \t]*("[^"\n]*"|[^,\n]*)[^\n]*',
    re.IGNORECASE,
)
_OF_CELLS = re.compile(r"TYPE *= *(S|STRI|M3D|CP[SE])\d", re.IGNORECASE)
_COMMENT = re.compile(r"\n[ \t]*\*\*[^\n]*")
_KEYWORD = re.compile(r"\n[ \t]*\*")
_ENTRY = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass(frozen=True)
class Option:
    """A keyword and its parameters, in full, in capitals and without blanks; and its data lines."""

    keyword: str
    parameters: dict[str, str]
    text: str

    def rows(self) -> list[list[str]]:
        """The entries of each data line."""
        lines = (line.rstrip(", \t") for line in self.text.split("\n"))
        split = (_ENTRY.findall(x) if '"' in x else x.split(",") for x in lines if x)
        return [[entry.strip(' \t"') for entry in row] for row in split]

    def reals(self, width: int) -> Floats:
        """The first entries of each data line, (lines, width). Those left out are zero."""
        text = re.sub(r"\n\s*\n", "\n", self.text.upper().replace("D", "E").strip())
        columns = min(text.partition("\n")[0].rstrip(", \t").count(",") + 1, width)
        lines = text.split("\n")
        if text and (columns == width or text.count(",") == len(lines) * (columns - 1)):
            try:
                table = np.loadtxt(
                    lines, delimiter=",", comments=None, usecols=range(columns), ndmin=2
                )
                return np.pad(table, [(0, 0), (0, width - columns)])
            except ValueError:
                pass  # some entries are blank, or the lines differ in length
        rows = (line.replace(" ", "").split(",") for line in lines if line.strip(", \t"))
        padded = [[float(x.strip() or 0) for x in (row + [""] * width)[:width]] for row in rows]
        return np.array(padded).reshape(-1, width)


def options_of(path: Path, doubts: list[str]) -> Iterator[Option]:
    """Those that are read, with any data from other files. Adds to the `doubts`."""
    for block in _KEYWORD.split(_COMMENT.sub("", with_includes(path, _INCLUDE)))[1:]:
        header, _, text = block.partition("\n")
        typed = _squeezed(header.partition(",")[0])
        keyword = _in_full(typed, (*_PARAMETERS, *_GENERATORS, "INCLUDE"), _SHORTEST)
        known = _PARAMETERS.get(keyword, ())
        while header.rstrip().endswith(",") and _holds_parameters(text, known):
            line, _, text = text.lstrip().partition("\n")
            header += line
        pairs = (entry.partition("=") for entry in _ENTRY.findall(header)[1:] if entry.strip())
        parameters = {_in_full(_squeezed(k), known, 1): v.strip(' \t"') for k, _, v in pairs}
        if keyword in _GENERATORS:
            raise generated(keyword)
        if keyword == "INCLUDE":
            raise InputError("its *INCLUDE names no file")
        if keyword not in _PARAMETERS:
            if typed in ("NODES", "NSETS", "ELSETS") or _OF_CELLS.search(header):
                raise InputError(f"its keyword *{typed} is unknown, but seems to list the mesh")
            continue
        for name in parameters if keyword in _STRICT else ():
            if name not in known:
                doubts.append(
                    f"has a *{keyword} with the unknown parameter {name}, which is ignored"
                )
        if "INPUT" in parameters:
            other = existing(path.parent, parameters["INPUT"])
            text += _COMMENT.sub("", with_includes(other, _INCLUDE, (path,)))
            if _KEYWORD.search(text):
                raise InputError(f"{parameters['INPUT']} has keywords, so it needs an *INCLUDE")
        yield Option(keyword, parameters, text)


def generated(what: str) -> InputError:
    """The error for a keyword that makes nodes or elements out of others."""
    return InputError(
        f"its *{what} moves or generates nodes or elements, and is not read. Export a flat file, "
        "which lists every node at its final place"
    )


def _squeezed(name: str) -> str:
    return "".join(name.upper().split())


def _in_full(typed: str, known: Collection[str], shortest: int) -> str:
    """The one known name that this abbreviates, or else the name as it is."""
    matches = [name for name in known if name.startswith(typed)]
    return matches[0] if len(matches) == 1 and len(typed) >= shortest else typed


def _holds_parameters(text: str, known: Collection[str]) -> bool:
    """Whether the next line goes on with a keyword's, since a comma may also end that idly."""
    line = text[:1000].lstrip().partition("\n")[0]
    return "=" in line or _in_full(_squeezed(line.partition(",")[0]), known, _SHORTEST) in known
