"""The grids of an XDMF file, and their points."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.xdmf_items import XdmfFile, is_include, type_of


@dataclass
class Grid:
    """A grid with a topology. `top` is the outermost collection that holds it, or itself."""

    file: XdmfFile
    element: ET.Element
    top: ET.Element

    @cached_property
    def source(self) -> object:
        """What its points are read from; None if its file does not say."""
        if (geometry := self.file.part(self.element, "Geometry")) is None:
            return None
        items = self.file.items(geometry)
        return tuple(self.file.heavy(e) if e.get("Format") == "HDF" else e.text for e in items)

    def points(self, comm: MPI.Intracomm) -> Floats:
        """This rank's rows of that source. Not collective."""
        geometry = self.file.part(self.element, "Geometry")
        assert geometry is not None
        layout, items = type_of(geometry, "xyz"), self.file.items(geometry)
        if layout in ("xy", "xyz"):
            return self.file.rows(items[0], len(layout), comm)[0]
        if layout in ("x_y", "x_y_z"):
            return np.hstack([self.file.rows(item, 1, comm)[0] for item in items])
        raise InputError(f"its geometry is of type {layout.upper()}, not XY, XYZ or X_Y_Z")


def grids_of(file: XdmfFile, doubts: list[str]) -> Iterator[Grid]:
    """All of them, but of a time series the first. Adds to the `doubts`."""

    def within(parent: ET.Element, top: ET.Element | None) -> Iterator[Grid]:
        children = [child for child in parent if child.tag in ("Xdmf", "Domain", "Grid")]
        if parent.get("CollectionType", "").lower() == "temporal":
            children = children[:1]
        if parent.find("Attribute") is None:  # or it is a field, on a mesh that it points to
            for other in (e.get("href") for e in parent if is_include(e) and e.get("href")):
                doubts.append(f"includes a part of {other}, which is not read")
        for child in children:
            outermost = child if top is None and child.tag == "Grid" else top
            if type_of(child) == "subset":
                doubts.append(
                    f"has a grid of type Subset, {child.get('Name')!r}, which is not read"
                )
            elif child.find("Topology") is not None:
                yield Grid(file, child, child if outermost is None else outermost)
            else:
                yield from within(child, outermost)

    return within(file.root, None)
