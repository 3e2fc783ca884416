"""Gmsh files through meshio, with the physical groups that it loses put back."""

import contextlib
import io
import re
import struct
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._meshes.groups import Label

if TYPE_CHECKING:
    import meshio

type Members = dict[Label, dict[int, Mask]]  # for each group, its cells in each of meshio's blocks


def read_gmsh(path: Path) -> tuple["meshio.Mesh", Members]:
    """The mesh in a file of format 2.2 or 4.1, and its groups."""
    import meshio

    if not path.is_file():
        raise InputError(f"There is no mesh file {path}.")
    try:
        content = path.read_bytes()
        if b"$PartitionedEntities" in content:
            raise ValueError("it is partitioned; save it whole, and it is partitioned here")
        content, physicals = _without_entities(content)
        # meshio needs a real file, and reports on the terminal, which would spoil --json.
        with (
            tempfile.NamedTemporaryFile() as copy,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            Path(copy.name).write_bytes(content)
            source = meshio.gmsh.read(copy.name)
    except Exception as error:
        cause = f" ({error})" if str(error) else ""
        advice = " Mesh it first: gmsh -2 " + path.name if path.suffix == ".geo" else ""
        raise InputError(f"Cannot read {path} as a Gmsh .msh file{cause}.{advice}") from error

    names = {(int(dim), int(number)): name for name, (number, dim) in source.field_data.items()}
    members: Members = defaultdict(dict)
    tags = source.cell_data.get("gmsh:physical" if physicals is None else "gmsh:geometrical", [])
    for index, (block, block_tags) in enumerate(zip(source.cells, tags, strict=False)):
        for tag in map(int, np.unique(block_tags)):
            numbers = [tag] if physicals is None else physicals.get((block.dim, tag), [])
            # A minus sign only says that a curve was listed backwards.
            for number in set(map(abs, numbers)) - {0}:
                group = members[Label(block.dim, names.get((block.dim, number)), number)]
                group[index] = group.get(index, False) | (block_tags == tag)
    return source, members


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
