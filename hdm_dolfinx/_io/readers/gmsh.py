"""Gmsh files through meshio, with the physical groups that it loses put back."""

import io
import re
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.text import decode_mesh
from hdm_dolfinx._io.readers.through_meshio import group_names, read_with_meshio


def read_gmsh(path: Path) -> MeshData:
    """A file of format 2.2 or 4.1, text or binary."""
    content = path.read_bytes()
    if not re.search(rb"\$MeshFormat\s+\S+ 1 ", content[:4096]):
        lines = map(str.strip, decode_mesh(content).split("\n"))
        content = "\n".join(filter(None, lines)).encode() + b"\n"
    if b"$MeshFormat" not in content:
        raise InputError("it has no section $MeshFormat")
    if b"$EndElements" not in content:
        raise InputError("it ends before its elements do. Was it meshed, and saved whole?")
    if b"$PartitionedEntities" in content:
        raise InputError("it is partitioned; save it whole, and it is partitioned here")
    if re.search(rb"\$MeshFormat\s+4(\.0)? ", content[:4096]):
        raise InputError("it is of format 4.0; save it as 4.1 or 2.2")
    content, physicals = _without_entities(content)
    try:
        mesh = read_with_meshio("gmsh", path, content)
    except Exception as error:
        if "parametric" in str(error) or b"$ParametricNodes" in content:
            raise InputError("it has parametric nodes; save it without them") from error
        raise

    mesh_data, names = MeshData(mesh.points), group_names(mesh)
    for block in mesh.cells:
        mesh_data.add_cells(block.type, block.data)
    tags = mesh.cell_data.get("gmsh:physical" if physicals is None else "gmsh:geometrical", [])
    for block, block_tags in zip(mesh.cells, tags, strict=False):
        for tag in map(int, np.unique(block_tags)):
            numbers = [tag] if physicals is None else physicals.get((block.dim, tag), [])
            # A minus sign only says that a curve was listed backwards.
            for number in set(map(abs, numbers)) - {0}:
                members = block.data[block_tags == tag]
                mesh_data.add_members(names.get((block.dim, number)), number, block.type, members)
    return mesh_data


def _without_entities(content: bytes) -> tuple[bytes, dict[tuple[int, int], list[int]] | None]:
    """For format 4.1, the file less its section $Entities, and each entity's physical tags.

    Given that section, meshio keeps only an entity's first tag, and fails if one has none.
    """
    header = re.search(rb"\$MeshFormat\s+4\.1 ([01]) (\d)", content)
    section = re.search(rb"\$Entities\r?\n(.*?)\$EndEntities\s*", content, re.DOTALL)
    if header is None or section is None:
        return content, None
    take = _reader(section[1], is_binary=header[1] == b"1")
    size = {b"4": "I", b"8": "Q"}[header[2]]
    physicals = {}
    for dimension, count in enumerate(take(size, 4)):
        for _ in range(count):
            (tag,) = take("i", 1)
            take("d", 6 if dimension else 3)
            physicals[dimension, tag] = take("i", *take(size, 1))
            if dimension:
                take("i", *take(size, 1))
    return content[: section.start()] + content[section.end() :], physicals


def _reader(section: bytes, is_binary: bool) -> Callable[..., list[int]]:
    """A function that takes the next few numbers of a `struct` type, as integers."""
    stream, words = io.BytesIO(section), iter(section.split())

    def take(code: str, count: int) -> list[int]:
        layout = f"={count}{code}"
        if is_binary:
            numbers = list(struct.unpack(layout, stream.read(struct.calcsize(layout))))
        else:
            numbers = [next(words) for _ in range(count)]
        return [] if code == "d" else list(map(int, numbers))

    return take
