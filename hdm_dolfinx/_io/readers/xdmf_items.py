"""The elements of an XDMF file, and the rows of its data that a rank reads."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.stream import numbers
from hdm_dolfinx._io.readers.text import content_of, existing, parse_xml

_DEEPEST = 10


class XdmfFile:
    """A file, with the files that it includes whole."""

    def __init__(self, path: Path) -> None:
        self.path, self.root = path, self._parsed(path, 0)

    def _parsed(self, path: Path, depth: int) -> ET.Element:
        if depth > _DEEPEST:
            raise InputError(f"{path.name} includes itself")
        root = parse_xml(content_of(path))
        for parent in list(root.iter()):
            for k, child in enumerate(parent):
                if is_include(child) and child.get("href") and not child.get("xpointer"):
                    parent[k] = self._parsed(existing(path.parent, child.attrib["href"]), depth + 1)
        return root

    def part(self, grid: ET.Element, tag: str) -> ET.Element | None:
        """A grid's Topology or Geometry: its own, or the one in this file that it points to."""
        if (own := grid.find(tag)) is not None:
            return self._referred(own)
        for pointer in (e.get("xpointer", "") for e in grid if is_include(e) and not e.get("href")):
            if pointed := re.fullmatch(rf"xpointer\((.*/{tag}(\[\d+\])?)\)", pointer):
                return self._at(pointed[1])
        return None

    def items(self, parent: ET.Element) -> list[ET.Element]:
        """An element's data."""
        if not (items := [self._referred(item) for item in parent.findall("DataItem")]):
            raise InputError(f"its {parent.tag} has no DataItem")
        return items

    def _referred(self, element: ET.Element) -> ET.Element:
        if not (reference := element.get("Reference")):
            return element
        xpath = (element.text or "").strip() if reference == "XML" else reference
        if (found := self._at(xpath)) is None:
            raise InputError(f"it refers to {xpath}, which it does not hold")
        return found

    def _at(self, xpath: str) -> ET.Element | None:
        return self.root.find("." + xpath.removeprefix("/Xdmf"))

    def heavy(self, item: ET.Element) -> tuple[Path, str]:
        """The HDF5 file and the dataset of an item."""
        name, _, dataset = (item.text or "").strip().rpartition(":")
        return existing(self.path.parent, name), dataset

    def rows(self, item: ET.Element, width: int | None, comm: MPI.Intracomm) -> tuple[Any, int]:
        """This rank's rows of an item, and the count of all ranks'. Not collective."""

        def share(array: Any) -> tuple[Any, int]:
            step = width if width and array.ndim == 1 else 1
            count = len(array) // step
            if width and (array.ndim > 2 or array.size != count * width):
                raise InputError(f"it has data of the shape {array.shape}, for rows of {width}")
            first, end = (count * (comm.rank + k) // comm.size for k in (0, 1))
            own = np.asarray(array[first * step : end * step])
            return own.reshape(-1, width) if width else own, count

        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise InputError(f"it has a DataItem of the type {kind}, which is not read")
        if (form := item.get("Format", "XML")) == "XML":
            shape = [int(extent) for extent in item.get("Dimensions", "-1").split()]
            return share(numbers((item.text or "").split(), float).reshape(shape))
        if form != "HDF":
            raise InputError(f"its data is in the format {form}, not XML or HDF")
        import h5py

        heavy, dataset = self.heavy(item)
        if not heavy.is_file():
            raise InputError(f"its data is in {heavy}, which is missing")
        with h5py.File(heavy, "r", locking=False) as file:
            return share(file[dataset])


def is_include(element: ET.Element) -> bool:
    """Whether it is an xi:include."""
    return element.tag.endswith("}include")


def type_of(element: ET.Element, default: str = "") -> str:
    """Its GridType, TopologyType and so on, which may be just Type; in lower case."""
    return element.get(f"{element.tag}Type", element.get("Type", default)).lower()
