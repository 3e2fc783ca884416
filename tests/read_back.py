"""Reads field files as ParaView would, and prints what they hold as JSON.

It runs in a process of its own, since VTK and ADIOS2 bring their own HDF5 and may crash.
"""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

READERS = {
    ".xdmf": vtkXdmfReader,
    ".pvtu": vtkXMLPUnstructuredGridReader,
    ".vtu": vtkXMLUnstructuredGridReader,
}


def with_vtk(path):
    if path.suffix.lower() == ".pvd":  # a list of files, whose reader is in ParaView alone
        (entry,) = ElementTree.parse(path).iter("DataSet")
        path = path.parent / entry.get("file")
    reader = READERS[path.suffix.lower()]()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(
        grid.GetNumberOfCells(), -1
    )
    assert {grid.GetCellType(k) for k in range(len(cells))} == {{3: 5, 4: 9}[cells.shape[1]]}
    data = grid.GetPointData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    fields = {array.GetName(): vtk_to_numpy(array).copy() for array in arrays}
    return vtk_to_numpy(grid.GetPoints().GetData()).copy(), cells.copy(), fields


def with_adios2(path):
    import adios2

    with adios2.Stream(str(path), "r") as stream:
        next(stream.steps())
        schema = ElementTree.fromstring(stream.read_attribute("vtk.xml"))
        names = [array.get("Name") for array in schema.find(".//PointData")]
        blocks = [
            block
            for block, about in enumerate(stream.engine.blocks_info("geometry", 0))
            if not about["Count"].startswith("0,")
        ]

        def pieces(name):
            return [stream.read(name, block_id=block) for block in blocks]

        points = pieces("geometry")
        firsts = np.cumsum([0, *map(len, points)])
        cells = [rows[:, 1:] + k for rows, k in zip(pieces("connectivity"), firsts, strict=False)]
        own = [name for name in names if not name.startswith(("vtk", "TIME"))]
        fields = {name: np.concatenate([x.ravel() for x in pieces(name)]) for name in own}
    return np.concatenate(points), np.concatenate(cells), fields


def contents(path):
    points, cells, fields = (with_adios2 if path.suffix.lower() == ".bp" else with_vtk)(path)
    x, y, _ = np.moveaxis(points[cells], 2, 0)
    areas = np.abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1)) / 2
    lists = {name: values.tolist() for name, values in fields.items()}
    return {"cells": len(cells), "area": areas.sum(), "points": points[:, :2].tolist(), **lists}


if __name__ == "__main__":
    print(json.dumps([contents(Path(name)) for name in sys.argv[1:]]))
