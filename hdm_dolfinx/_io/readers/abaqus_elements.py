"""Abaqus's types of element, and the nodes that an *ELEMENT lists."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.abaqus_syntax import Option
from hdm_dolfinx._io.readers.decks import SHAPES
from hdm_dolfinx._io.readers.mesh_data import solid_cells

_SOLID = re.compile(r"(A|D|DC|E|EM|F)?C3D|SC\d|COH3D|CSS|CCL|GK3D|Q3D")
# The first digit is the count of nodes.
_SHELL = re.compile(r"(?:S|DS|STRI|M3D|SFM3D|R3D|F3D)([34689])")
_CONTINUUM = re.compile(r"(?:CP[SE]G?|CG?AX|(?:A|D|DC|EM)C(?:2D|AX)|WARP2D|COH2D)([3468])")
# The digit is the order. One more node, after the beam's own, orients its section.
_BEAM = re.compile(r"(?:B|PIPE|ELBOW)[23]([123])|FRAME")
_TRUSS = re.compile(r"T[23]D|R2D2|RB[23]D|DC+1D|AC1D")
_DISCRETE = re.compile(r"SPRING|DASHPOT|CONN|GAP|JOINT|MASS|ROTARYI|HEATCAP|DCOUP|ITT|PC3D")
_FULL_LINE = 16  # entries


def element_tables(
    option: Option, numbered: Callable[[list[str]], Ints], doubts: list[str]
) -> Iterator[tuple[Ints, Ints]]:
    """The elements' numbers and nodes, in tables that a `Deck` takes. Adds to the `doubts`.

    Args:
        option: An *ELEMENT.
        numbered: Gives the numbers that some entries stand for.
        doubts: Warnings.
    """
    kind = type_of(option)
    if _SOLID.match(kind):
        raise solid_cells(kind)
    surface, beam = _SHELL.match(kind) or _CONTINUUM.match(kind), _BEAM.match(kind)
    needed = int(surface[1]) if surface else (3 if beam[1] == "2" else 2) if beam else 0
    for entries, width in _tables(option.text, needed):
        if _DISCRETE.match(kind):  # which acts at a point, and whose other end may be the ground
            rows = (entries[k : k + width] for k in range(0, len(entries), width))
            width, entries = (
                2,
                [x for k, *ends in rows for x in (k, *[e for e in ends if e != "0"][:1])],
            )
        table = numbered(entries).reshape(-1, width)
        numbers, nodes, count = table[:, 0], table[:, 1:], width - 1
        if beam and needed <= count <= needed + 1:
            nodes = nodes[:, [0, needed - 1]]
        elif _TRUSS.match(kind) and count > 1:  # Gmsh lists the ends first beyond the second order
            nodes = nodes[:, [0, 2 if count == 3 else 1]]
        elif beam or count not in SHAPES or (count > 9 and not surface):
            raise InputError(f"its element {entries[0]}, of type {kind}, has {count} nodes")
        elif (
            count != needed
            and (surface or count > 2)
            and count < 10
            and (kind, count) != ("S9R5", 8)
        ):
            doubts.append(
                f"has elements of {'type' if surface else 'the unknown type'} {kind} with {count} "
                f"nodes. They are read as cells of the shape '{SHAPES[count]}': check the area"
            )
        yield numbers, nodes


def type_of(option: Option) -> str:
    """That of an *ELEMENT."""
    return option.parameters.get("TYPE", "").upper().replace(" ", "")


def has_faces(option: Option) -> bool:
    """Whether the surface of such elements is their area, as a shell's is, and not their rim."""
    return not _CONTINUUM.match(type_of(option))


def _tables(text: str, needed: int) -> Iterator[tuple[list[str], int]]:
    """The entries of all the elements that have equally many, and how many that is."""
    by_width: dict[int, list[str]] = defaultdict(list)
    row: list[str] = []
    for line in text.replace(" ", "").replace("\t", "").split("\n"):
        entries = line.split(",")
        if "" in entries:
            goes_on, entries = not entries[-1], [entry for entry in entries if entry]
            # A comma at the end may also be idle.
            if goes_on and (len(row) + len(entries) <= needed or len(entries) == _FULL_LINE):
                row += entries
                continue
        if row:
            entries, row = row + entries, []
        if entries:
            by_width[len(entries)] += entries
    if row:
        by_width[len(row)] += row
    return ((entries, width) for width, entries in by_width.items())
