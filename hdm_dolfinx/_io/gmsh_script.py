"""The program that calls Gmsh: it reads a job as JSON, and writes a mesh file or says why not.

It runs in a process of its own, and so imports nothing of the package, which would start MPI.
"""

import json
import math
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

NO_GMSH, FAILED = 3, 4  # exit statuses


def _draw(gmsh: Any, job: dict[str, Any]) -> None:
    """An outline less its holes, with further lines and points built in."""
    model, occ = gmsh.model, gmsh.model.occ
    gmsh.option.setNumber("Geometry.ToleranceBoolean", job["tolerance"])

    def curves(item: dict[str, Any]) -> list[int]:
        if "radius" in item:
            start = [math.cos(item["seam"]), math.sin(item["seam"]), 0]
            return [occ.addCircle(*item["centre"], 0, item["radius"], zAxis=[0, 0, 1], xAxis=start)]
        places = list(map(tuple, item["points"]))
        tags = {x: occ.addPoint(*x, 0) for x in dict.fromkeys(places)}
        return [occ.addLine(tags[a], tags[b]) for a, b in pairwise(places) if a != b]

    def face(item: dict[str, Any]) -> tuple[int, int]:
        return 2, occ.addPlaneSurface([occ.addCurveLoop(curves(item))])

    plate = [face(job["outline"])]
    if job["holes"]:
        plate = occ.cut(plate, list(map(face, job["holes"])))[0]
    tools = [(1, tag) for item in job["lines"] for tag in curves(item)]
    tools += [(0, occ.addPoint(*x, 0)) for x in job["points"]]
    if tools:
        occ.fragment(plate, tools)
    seeds = [(size, rate, [occ.addPoint(*x, 0) for x in at]) for size, rate, at in job["seeds"]]
    occ.synchronize()
    faces = model.getEntities(2)
    used = {tag for _, face_tag in faces for tag in model.getAdjacencies(2, face_tag)[1]}
    used |= {tag for part in faces for dim, tag in model.mesh.getEmbedded(*part) if dim == 1}
    model.removeEntities([curve for curve in model.getEntities(1) if curve[1] not in used])
    model.addPhysicalGroup(2, [tag for _, tag in faces])

    field, sizes, largest = model.mesh.field, [], job["cell_size"]
    for size, rate, points in seeds:
        field.setNumbers(distance := field.add("Distance"), "PointsList", points)
        sizes.append(field.add("Threshold"))
        ramp = {"SizeMin": size, "SizeMax": largest, "DistMin": size / 2}
        ramp |= {"InField": distance, "DistMax": size / 2 + (largest - size) / rate}
        for key, value in ramp.items():
            field.setNumber(sizes[-1], key, value)
    if sizes:
        field.setNumbers(least := field.add("Min"), "FieldsList", sizes)
        field.setAsBackgroundMesh(least)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)


def _mesh(gmsh: Any, job: dict[str, Any]) -> None:
    model, set_option = gmsh.model, gmsh.option.setNumber
    gmsh.initialize(readConfigFiles=False)
    set_option("General.Terminal", 0)
    set_option("General.NumThreads", 1)
    if "file" in job:
        set_option("Mesh.MinCircleNodes", 25)
        gmsh.open(job["file"])
    else:
        _draw(gmsh, job)
    if model.getEntities(3) or not model.getEntities(2):
        found = "volumes" if model.getEntities(3) else "no surface"
        raise ValueError(f"it has {found}, and a plate needs a Plane Surface")
    if job["cell_size"]:
        set_option("Mesh.MeshSizeMax", job["cell_size"])
        model.mesh.clear()
    if not len(model.mesh.getElementTypes(2)):
        model.mesh.generate(2)
    if bare := [
        tag for _, tag in model.getEntities(2) if not len(model.mesh.getElementTypes(2, tag))
    ]:
        raise ValueError(f"surface {bare[0]} got no cells")
    set_option("Mesh.SecondOrderLinear", 0)
    model.mesh.setOrder(1 + any(model.getType(*curve) != "Line" for curve in model.getEntities(1)))
    set_option("Mesh.SaveAll", not model.getPhysicalGroups(2))
    set_option("Mesh.MshFileVersion", 4.1)
    set_option("Mesh.Binary", 1)
    gmsh.write(job["output"])


def _main() -> int:
    job = json.load(sys.stdin)
    sys.path[:] = job["path"]
    status = NO_GMSH
    try:
        import gmsh

        gmsh.isInitialized()  # without its library, the module still imports
        status = FAILED
        _mesh(gmsh, job)
    except Exception as error:  # Gmsh raises no narrower kind
        Path(job["output"]).with_suffix(".txt").write_text(str(error), "utf-8", "replace")
        return status
    return 0


if __name__ == "__main__":
    sys.exit(_main())
