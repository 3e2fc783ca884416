"""Nastran's grid points, and the coordinate systems in which they lie and move."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.coordinate_systems import Frame, orthonormal
from hdm_dolfinx._io.readers.nastran_cards import Card, Cards, columns, integers, reals
from hdm_dolfinx._io.readers.numbering import Numbering

SYSTEM_CARDS = [f"CORD{form}{kind}" for form in "12" for kind in "RCS"]


class Grids:
    """The GRID cards, with the defaults of GRDSET.

    Attributes:
        numbers: Those of the cards.
        points: Coordinates (cards, 3) in the basic system.
        permanent: The components that each card itself holds, as the digits of a number.
    """

    def __init__(self, cards: Cards) -> None:
        number, system, x, y, z, moving, held = columns(cards.get("GRID", []), 7)
        defaults = integers([field for (field,) in columns(cards.get("GRDSET", [()])[:1], 7)])
        self.numbers, self.permanent = integers(number), integers(held, defaults[6])
        self._systems, self._moving = integers(system, defaults[1]), integers(moving, defaults[5])
        self._own, self._numbering = (
            np.column_stack([*map(reals, (x, y, z))]),
            Numbering("node", self.numbers),
        )
        self._frames: dict[int, Frame | None] = {0: Frame()}
        self._definitions: dict[int, tuple[str, Card]] = {}
        for name in SYSTEM_CARDS:
            for card in cards.get(name, []):
                # A CORD1 may define two systems.
                for part in [card[:4], card[4:8]] if name[4] == "1" else [card]:
                    if "".join(part).strip():
                        self._definitions[int(part[0])] = name, [*part, *[""] * 11]
        self.points = self._placed(np.arange(len(number)))

    def directions(self, numbers: Ints) -> Floats:
        """Those of the three translations of some grid points: (points, component, 3)."""
        rows, directions = self._numbering.find(numbers), np.empty((len(numbers), 3, 3))
        for system, own in by_value(self._moving[rows], np.arange(len(rows))).items():
            # A deck that holds only a mesh may lack the systems in which results were wanted.
            frame = self._frame(system if system in self._definitions else 0)
            directions[own] = frame.directions(self.points[rows[own]])
        return directions

    def _placed(self, rows: Ints) -> Floats:
        points = self._own[rows]
        for system, own in by_value(self._systems[rows], np.arange(len(rows))).items():
            if system:
                points[own] = self._frame(system).placed(points[own])
        return points

    def _frame(self, system: int) -> Frame:
        if system in self._frames:
            if (known := self._frames[system]) is None:
                raise InputError(f"its coordinate system {system} is defined in terms of itself")
            return known
        if system not in self._definitions:
            raise InputError(
                f"it refers to coordinate system {system}, which none of its CORD1 and CORD2 cards "
                "defines. Export the grid points in system 0"
            )
        (name, card), self._frames[system] = self._definitions[system], None
        if name[4] == "1":
            origin, on_z, in_xz = self._placed(self._numbering.find(integers(card[1:4])))
        else:
            reference = self._frame(int(integers(card[1:2])[0]))
            origin, on_z, in_xz = reference.placed(reals(card[2:11]).reshape(3, 3))
        z_x_y = orthonormal(on_z - origin, in_xz - origin, f"coordinate system {system}")
        frame = self._frames[system] = Frame(origin, z_x_y[[1, 2, 0]], name[5])
        return frame
