"""Fields sampled for display, and the checks on where they are written."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from mpi4py import MPI

import dolfinx
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import offset, on_root

_LONGEST_NAME = 230  # bytes, which leaves room for the suffixes of companions


@dataclass(frozen=True)
class PlotMesh:
    """This rank's cells, each cut into small ones with points of its own, so that jumps show."""

    comm: MPI.Intracomm
    points: Floats  # (points, 2)
    cells: Ints  # (cells, 3 or 4), in DOLFINx's vertex order, numbering this rank's points
    fields: dict[str, Floats]  # each (points,)
    divisions: int  # of each side of a cell

    def global_cells(self) -> Ints:
        """The cells, with the points numbered on from rank to rank. Collective."""
        return self.cells.astype(np.int64) + offset(self.comm, len(self.points))

    def gathered(self) -> "PlotMesh":
        """All of it on rank 0, and nothing on the others. Collective."""
        if self.comm.size == 1:
            return self

        def gather[A: (Floats, Ints)](array: A) -> A:
            return np.concatenate(self.comm.gather(array) or [array[:0]])

        fields = {name: gather(values) for name, values in self.fields.items()}
        points, cells = gather(self.points), gather(self.global_cells())
        return PlotMesh(self.comm, points, cells, fields, self.divisions)


def in_vtk_order(cells: Ints) -> Ints:
    """The cells of a plot mesh, with their vertices in order around them."""
    return cells if cells.shape[1] == 3 else cells[:, [0, 1, 3, 2]]


def companion_stem(path: Path) -> str:
    """What the files that `path` refers to are named after: its stem, as far as readers take it.

    XML cannot hold some characters, and XDMF ends a name at a colon and strips its blanks.
    """

    def is_safe(place: int, character: str) -> bool:
        return character.isprintable() and character != ":" and (place, character) != (0, " ")

    return "".join(c if is_safe(k, c) else quote(os.fsencode(c)) for k, c in enumerate(path.stem))


def check_output(comm: MPI.Intracomm, path: Path, suffixes: Collection[str]) -> None:
    """Refuse a path of another kind, or one that cannot be written. Collective."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"The name {path.name} must end in one of {', '.join(suffixes)}.")
    if path.suffix.lower() == ".bp" and not dolfinx.has_adios2:
        raise InputError(f"Cannot write {path}: this DOLFINx lacks ADIOS2. Write .xdmf instead.")
    if path.suffix.lower() == ".bp" and "\\" in str(path):
        raise InputError(f"Cannot write {path}: ADIOS2 takes no backslash in a name.")

    def check_folder() -> None:
        if len(os.fsencode(path.name)) > _LONGEST_NAME:
            raise InputError(f"Cannot write {path}: its name is too long.")
        existing = next(filter(os.path.lexists, path.absolute().parents))
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"Cannot write {path}: {existing} is not a writable folder.")
        if path.exists() and path.is_dir() != (path.suffix.lower() == ".bp"):
            kind = "folder" if path.is_dir() else "file"
            raise InputError(f"Cannot write {path}: a {kind} of that name is in the way.")
        if path.is_dir() and any(path.iterdir()) and not (path / "md.idx").exists():
            raise InputError(f"Cannot write {path}: a folder of other files is in the way.")

    on_root(comm, check_folder)
