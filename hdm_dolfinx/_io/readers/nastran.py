"""Nastran bulk data, with its properties and its sets of constraints as groups.

meshio's reader takes an element's angle or offset for a node, ignores coordinate systems and
includes, and never returns from some files that are cut short.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.decks import Deck
from hdm_dolfinx._io.readers.mesh_data import MeshData, solid_cells
from hdm_dolfinx._io.readers.text import lines_with_includes

_INCLUDE = re.compile(r"include\s+(.*)", re.IGNORECASE)
# The number of corners, and of nodes
_ELEMENTS = {
    **dict.fromkeys(["CBAR", "CBEAM", "CROD", "CTUBE"], (2, 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR"], (3, 3)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR"], (4, 4)),
    **dict.fromkeys(["CQUAD8", "CQUAD9", "CQUAD"], (4, 8)),
    "CTRIA6": (3, 6),
}
_SOLIDS = ("CTETRA", "CHEXA", "CPENTA", "CPYRA", "CPYRAM")
# The format has no names, but Femap, HyperMesh and ANSA leave those of properties in comments.
_NAMES = (
    r"\$ Femap.* Property (\d+) : (.*\S)",
    r'\$HMNAME PROP\s+(\d+)"([^"]+)"',
    r"\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+);",
)


def read_nastran(path: Path) -> MeshData:
    """A file in small, large or free fields."""
    lines = list(lines_with_includes(path, _INCLUDE))
    comments = "\n".join(line for line in lines if line.startswith("$"))
    names = {int(k): name for pattern in _NAMES for k, name in re.findall(pattern, comments)}
    deck, constrained = Deck(), list[tuple[str, range]]()
    for card, number, second, *rest in _cards(lines):
        if card in _SOLIDS:
            raise solid_cells()
        if card.startswith("="):
            raise InputError("it generates cards by replication (=). Export them one by one")
        if card in ("GRID", "GRDSET") and int(second or 0):
            raise InputError(f"it has nodes in coordinate system {second}. Export them in system 0")
        if card == "GRID":
            deck.add_node(int(number), list(map(_real, rest[:3])))
        elif card in _ELEMENTS:
            corners, count = _ELEMENTS[card]
            nodes = [int(entry or 0) for entry in rest[:count]]
            deck.elements.append(nodes if all(nodes) else nodes[:corners])
            section = int(second or number)
            deck.groups[names.get(section), section].append(deck.elements[-1])
        elif card == "SPC1" and "3" in second:  # the component that is the deflection
            if rest[1] == "THRU":
                constrained.append((number, range(int(rest[0]), int(rest[2]) + 1)))
            else:
                constrained += [(number, range(int(k), int(k) + 1)) for k in rest if k]
        elif card == "SPC":
            listed = [k for k, components in [(second, rest[0]), rest[2:4]] if "3" in components]
            constrained += [(number, range(int(k), int(k) + 1)) for k in listed]
    for number, run in constrained:
        candidates = run if len(run) < len(deck.nodes) else deck.nodes
        members = [[k] for k in candidates if k in run and k in deck.nodes]
        deck.groups[f"SPC {int(number)}", None] += members
    return deck.mesh_data()


def _cards(lines: list[str]) -> Iterator[list[str]]:
    """Each card's name and fields, with its continuations, padded with blanks."""
    starts = (k + 1 for k, line in enumerate(lines) if re.match(r"\s*begin\s+bulk", line.lower()))
    first, card = next(starts, 0), list[str]()
    for line in lines[first:]:
        line = line.partition("$")[0].upper().expandtabs(8)
        if not line.strip():
            continue
        name = (line.partition(",")[0] if "," in line else line[:8]).strip()
        if name.rstrip("*") and name[0] not in "+*":
            if card:
                yield card + [""] * 10
            card = [name.rstrip("* ")]
        if name == "ENDDATA":
            return
        width = 16 if "*" in name else 8
        fields = [line[k : k + width] for k in range(8, 72, width)]
        if "," in line:
            given = line.split(",")[1:]
            is_long = len(given) > len(fields) + 1  # or the last is a continuation's mark
            fields = given if is_long else (given + [""] * 8)[: len(fields)]
        card += map(str.strip, fields)
    if first:
        raise InputError("it ends without ENDDATA, so it may be cut short")
    if card:
        yield card + [""] * 10


def _real(text: str) -> float:
    """Nastran may leave the E out of an exponent."""
    return float(re.sub(r"(?<=[\d.])([+-])", r"E\1", text.replace("D", "E")) or 0)
