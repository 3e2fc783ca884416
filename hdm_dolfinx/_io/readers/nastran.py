"""Nastran bulk data, with its properties and its sets as groups.

meshio's reader takes an element's angle or offset for a node, ignores coordinate systems and
includes, and never returns from some files that are cut short. pyNastran needs NumPy 1.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.decks import Deck
from hdm_dolfinx._io.readers.mesh_data import MeshData, other_cells, solid_cells
from hdm_dolfinx._io.readers.nastran_cards import (
    Cards,
    cards_of,
    columns,
    integers,
    require_readable,
)
from hdm_dolfinx._io.readers.nastran_grids import SYSTEM_CARDS, Grids
from hdm_dolfinx._io.readers.nastran_sets import SET_CARDS, add_constraints, add_sets
from hdm_dolfinx._io.readers.numbering import numbered_nodes
from hdm_dolfinx._io.readers.text import with_includes

# The number of corners, and of nodes, in the dialects of MSC, NX, OptiStruct, MYSTRAN and COSMIC
_ELEMENTS = {
    name: counts
    for counts, names in {
        (2, 2): "CBAR CBEAM CBEAM3 CBEND CROD CTUBE CPIPE CCABLE CONROD PLOTEL",
        (3, 3): "CTRIA3 CTRIAR CTRIA3K CTRIA1 CTRIA2 CTRPLT CTRMEM CTRBSC CPLSTN3 CPLSTS3",
        (3, 6): "CTRIA6 CPLSTN6 CPLSTS6",
        (4, 4): "CQUAD4 CQUADR CQUAD4K CQUAD1 CQUAD2 CQDPLT CQDMEM CSHEAR CPLSTN4 CPLSTS4",
        (4, 8): "CQUAD8 CQUAD9 CQUAD CPLSTN8 CPLSTS8",
    }.items()
    for name in names.split()
}
_WITHOUT_PROPERTY = ("CONROD", "PLOTEL")
_SOLIDS = re.compile("CTETRA|CHEX|CPENTA|CPYRA|CWEDGE|CIHEX")
_OTHER_CELLS = re.compile("C?(QUAD|TRIA)|CQ|CTR|CTPSTN|CPLST|CSHEL")
_GENERATORS = ("EGRID", "GRIDG", "GRIDU", "CGEN", "SELOC", "SEMPLN")
# Springs, masses, connectors and the like, whose cards list grid points but are no cells
_NO_CELLS = re.compile(
    "C(ELAS|DAMP|MASS|ON|BUSH|GAP|VISC|WELD|FAST|SEAM|ORD|AERO|HBDY|SET|BARAO|SUP|LOAD|REEP|YJOIN)"
)
_INCLUDE = re.compile(
    r"""\n[ \t]*include[ \t]*((?<=[ \t])[^'"\s][^$\n]*|'[^']*'|"[^"]*")[^\n]*""", re.I
)
_BEGIN, _END = re.compile(r"\n[ \t]*BEGIN\s+BULK[^\n]*"), re.compile(r"\n[ \t]*ENDDATA")
_MESH_CARD = re.compile(r"\n(GRID|CQUAD\w?|CTRIA\w)[* \t]*[ \t,]\s*\d")
# The format has no names, but Femap, HyperMesh and ANSA leave those of properties in comments.
_NAMES = (
    r"\$ Femap.* Property (\d+) : (.*\S)",
    r'\$HMNAME PROP\s+(\d+)"([^"]+)"',
    r"\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+);",
)


def read_nastran(path: Path) -> MeshData:
    """A whole deck, or its bulk data alone."""
    text = with_includes(path, _INCLUDE)
    names = {int(k): name for pattern in _NAMES for k, name in re.findall(pattern, text)}
    before, bulk, after = _sections(re.sub(r"\$.*", "", text).upper())
    cards = cards_of(bulk)
    require_readable(cards, {"GRID", "GRDSET", *_ELEMENTS, *SYSTEM_CARDS, *SET_CARDS})
    grids, elements = Grids(cards), list(_elements(cards))
    nodes, points = numbered_nodes([(grids.numbers, grids.points)])
    deck = Deck(nodes, points, [(numbers, listed) for numbers, _, listed in elements])
    _account_for_the_rest(cards, deck)
    for where, outside in [("before BEGIN BULK", before), ("after ENDDATA", after)]:
        if card := _MESH_CARD.search(outside):
            deck.data.doubts.append(f"has {card[1]} cards {where}, which are not read")
    properties = np.concatenate([np.zeros(0, np.int64), *(own for _, own, _ in elements)])
    for number, rows in by_value(properties, np.arange(len(properties))).items():
        if number:
            deck.add_elements(names.get(number), number, rows)
    add_constraints(deck, grids, cards)
    add_sets(deck, properties, cards, before)
    return deck.data


def _sections(text: str) -> tuple[str, str, str]:
    """What comes before the bulk data, that data, and what comes after it."""
    begin = _BEGIN.search(text)
    start = begin.end() if begin else 0
    if not (end := _END.search(text, start)) and begin:
        raise InputError("it ends without ENDDATA, so it may be cut short")
    stop = end.start() if end else len(text)
    return text[:start], text[start:stop], text[stop:]


def _elements(cards: Cards) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Each kind's numbers, properties and nodes. A property of 0 is none."""
    for name in (name for name in cards if name in _ELEMENTS):
        (corners, count), has_property = _ELEMENTS[name], name not in _WITHOUT_PROPERTY
        first, *rest = map(integers, columns(cards[name], 1 + has_property + count))
        nodes, properties = np.column_stack(rest[-count:]), np.zeros_like(first)
        if has_property:
            defaults = cards.get({"CBAR": "BAROR", "CBEAM": "BEAMOR"}.get(name, ""), [("", "")])
            properties = np.where(rest[0], rest[0], integers(defaults[0][1:2])[0] or first)
        if nodes[:, corners:].any():  # any mid-side node may be left out
            nodes[:, corners:] = np.where(
                nodes[:, corners:], nodes[:, corners:], nodes[:, :corners]
            )
        else:
            nodes = nodes[:, :corners]
        yield first, properties, nodes


def _account_for_the_rest(cards: Cards, deck: Deck) -> None:
    """Refuse the cards that hold cells which are not read, and doubt those that look as if so."""
    for name in (name for name in cards if name not in _ELEMENTS):
        if _SOLIDS.match(name):
            raise solid_cells(name)
        if _OTHER_CELLS.match(name):
            raise other_cells(name)
        if name in _GENERATORS:
            raise InputError(f"its {name} moves or generates grid points. Export them one by one")
        fields = [field.strip() for field in cards[name][0][2:5]]
        lists_grids = all(map(str.isdecimal, fields)) and deck.nodes.has(integers(fields)).all()
        if not (name[0].isalpha() or name[0] in "#/"):  # OptiStruct's comments
            deck.data.doubts.append(f"has a line that starts with {name!r}, which is no card")
        elif name[0] == "C" and not _NO_CELLS.match(name) and lists_grids:
            deck.data.doubts.append(
                f"has {len(cards[name])} {name} card(s), which are not read. If they are cells "
                "of the plate, export them as CTRIA3 or CQUAD4"
            )
