"""Abaqus input files, with their sets and surfaces as groups.

meshio's reader keeps only the last *NODE block, puts sets on the wrong elements, and ends a block
at a comment, all without a word.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.abaqus_elements import element_tables, has_faces
from hdm_dolfinx._io.readers.abaqus_scopes import Scope, Scopes
from hdm_dolfinx._io.readers.abaqus_sets import Sets
from hdm_dolfinx._io.readers.abaqus_syntax import Option, generated, options_of
from hdm_dolfinx._io.readers.coordinate_systems import Frame, orthonormal, turned
from hdm_dolfinx._io.readers.decks import Deck
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.numbering import numbered_nodes
from hdm_dolfinx._io.readers.stream import whole


def read_abaqus(path: Path) -> MeshData:
    """A flat file, or an assembly of instances."""
    doubts: list[str] = []
    scopes = Scopes(options_of(path, doubts))
    nodes, elements = list[tuple[Ints, Floats]](), list[tuple[Ints, Ints]]()
    faced = [np.zeros(0, bool)]
    # Sets wait until all the nodes and elements are known, which may come after them.
    definitions: list[tuple[Scope, Option, list[Ints]]] = []
    for scope in scopes.all:
        frame = Frame()
        for option in scope.options:
            defined = []
            if option.keyword == "SYSTEM":
                frame = _frame(option)
            elif option.keyword == "NODE":
                table = option.reals(4)
                defined = [scopes.shifted(scope, whole(table[:, 0]))]
                points = replace(frame, kind=_kind_of_coordinates(option)).placed(table[:, 1:])
                nodes.append((defined[0], _positioned(points, scope.placement)))
            elif option.keyword == "ELEMENT":
                tables = list(element_tables(option, partial(scopes.numbered, scope), doubts))
                elements += tables
                defined = [numbers for numbers, _ in tables]
                faced += [np.full(len(numbers), has_faces(option)) for numbers in defined]
            definitions.append((scope, option, defined))

    deck = Deck(*numbered_nodes(nodes, scopes.spelt), elements, scopes.spelt)
    if len(twice := deck.elements.repeated()):
        raise InputError(f"element {scopes.spelt(int(twice[0]))} is defined twice")
    sets = Sets(scopes, deck, np.concatenate(faced))
    for definition in definitions:
        sets.read(*definition)
    sets.add_to_deck()
    deck.data.doubts += doubts
    return deck.data


def _kind_of_coordinates(option: Option) -> str:
    if (kind := option.parameters.get("SYSTEM", "R").upper()[:1]) not in ("R", "C"):
        raise generated(f"NODE, SYSTEM={kind}")
    return kind


def _frame(option: Option) -> Frame:
    """That of a *SYSTEM: an origin, and perhaps a point on its x axis and one in its plane."""
    if len(rows := option.reals(6)) == 0:
        return Frame()
    origin, on_axis = rows[0, :3], rows[0, 3:]
    if len(rows) > 1:
        return Frame(origin, orthonormal(on_axis - origin, rows[1, :3] - origin, "a *SYSTEM"))
    if len(option.rows()[0]) <= 3 or np.array_equal(origin, on_axis):
        return Frame(origin)
    return Frame(origin, orthonormal(np.eye(3)[2], on_axis - origin, "a *SYSTEM")[[1, 2, 0]])


def _positioned(points: Floats, instance: Option | None) -> Floats:
    """An instance's points: shifted by its first data line, and then turned by its second."""
    rows = np.zeros((0, 7)) if instance is None else instance.reals(7)
    if len(rows) > 2 or (len(rows) and rows[0, 3:].any()):
        raise InputError("an *INSTANCE must have a line of translation, and then one of rotation")
    if len(rows):
        points = points + rows[0, :3]
    if len(rows) == 2 and rows[1, 6]:
        points = turned(points, rows[1, :3], rows[1, 3:6], rows[1, 6])
    return points
