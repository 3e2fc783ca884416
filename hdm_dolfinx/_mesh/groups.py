"""A DOLFINx mesh that carries named groups of cells and facets, and how to build one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.io import distribute_entity_data

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.communicators import lasting
from hdm_dolfinx._base.errors import InputError, folded, unknown_name
from hdm_dolfinx._base.garbage import hold
from hdm_dolfinx._base.parallel import accumulate, fetch, global_sum, offset
from hdm_dolfinx._base.rows import positions_in, split_by, stacked
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import offsets_of_geometry
from hdm_dolfinx._mesh.group_table import GroupTable
from hdm_dolfinx._mesh.group_table import Label as Label
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.shape_edges import members_of
from hdm_dolfinx._mesh.stored_curves import StoredCurves

_FEW_CELLS = 100  # a rank, below which any partition will do
KINDS = ("points", "edges", "cells")


class GroupedMesh(dolfinx.mesh.Mesh):
    """A DOLFINx mesh with groups, which may overlap. Each is a mask of the local entities.

    If the cells are straight but came with mid-side nodes, `offsets` holds for each local edge the
    step from its midpoint to its node. If the curve is known to have no kinks, a third column holds
    the twist: the angle by which the curve leaves the arc through that node, at either end.

    `coarsen` gives the next coarser mesh, if there is one. Refinement has moved the boundary by at
    most `drift`. If the mesh lay in a plane other than z = constant, `axes` holds the directions
    of its x and y in the file.
    """

    _drift = 0.0
    _axes: Floats | None = None

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        groups: Mapping[Label, Mask],
        offsets: Floats | None = None,
        coarsen: Callable[[], ParentMap | None] | None = None,
    ) -> None:
        # A new UFL domain would not be the one that the user's forms already hold.
        self.__dict__.update(vars(mesh))
        self._groups, self._coarsen = GroupTable(groups), coarsen
        self._curves = None if offsets is None else StoredCurves(mesh, offsets)
        self._comm = lasting(mesh.comm)
        hold(self)

    @property
    def comm(self) -> MPI.Intracomm:
        """The mesh's ranks."""
        return self._comm


def with_groups(
    mesh: dolfinx.mesh.Mesh,
    *tags: dolfinx.mesh.MeshTags,
    names: Mapping[str, int] | None = None,
    shapes: Mapping[str, Shape] | None = None,
) -> dolfinx.mesh.Mesh:
    """The same mesh, with a group for each value of some mesh tags. Collective.

    Args:
        mesh: Any DOLFINx mesh.
        *tags: Tags of its cells, facets or vertices.
        names: Names for some of the values.
        shapes: Further groups, by name: the edges of a line, or the cells of a closed shape and, if
            that is all within the mesh, the edges of its border.
    """
    groups = groups_of(mesh).copy()
    for tagged in tags:
        for number in np.unique(np.concatenate(mesh.comm.allgather(np.unique(tagged.values)))):
            members = mark(mesh, tagged.dim, tagged.find(number))
            called = [name for name, value in (names or {}).items() if value == number]
            labels = [Label(tagged.dim, name, int(number)) for name in called]
            groups.update(dict.fromkeys(labels or [Label(tagged.dim, None, int(number))], members))
    for name, shape in (shapes or {}).items():
        for dimension, members in members_of(Cells(mesh), shape).items():
            groups[Label(dimension, name)] = members
    return GroupedMesh(mesh, groups, stored_arcs(mesh), getattr(mesh, "_coarsen", None))


def group_tags(
    mesh: dolfinx.mesh.Mesh, dimension: int, *groups: str | int
) -> dolfinx.mesh.MeshTags:
    """Mesh tags for a UFL measure: 1 on the first of some groups, 2 on the second, and so on.

    Where groups overlap, the later one wins. Collective.
    """
    mesh.topology.create_entities(dimension)
    index_map = mesh.topology.index_map(dimension)
    values = np.zeros(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
    for number, group in enumerate(groups, 1):
        values[group_members(mesh, dimension, group)] = number
    tagged = np.flatnonzero(values).astype(np.int32)
    return dolfinx.mesh.meshtags(mesh, dimension, tagged, values[tagged])


def midside_offsets(mesh: dolfinx.mesh.Mesh) -> Floats | None:
    """The mid-side offsets of any mesh that has them, or whose geometry is of higher order."""
    if mesh.geometry.cmaps[0].degree > 1 and mesh.topology.dim == 2:
        return offsets_of_geometry(mesh)
    offsets = stored_arcs(mesh)
    return None if offsets is None else offsets[:, :2]


def stored_arcs(mesh: dolfinx.mesh.Mesh) -> Floats | None:
    """The `offsets` that a mesh keeps, with any twists."""
    return mesh._curves.offsets() if isinstance(mesh, GroupedMesh) and mesh._curves else None


def drift_of(mesh: dolfinx.mesh.Mesh) -> float:
    """The drift of any mesh."""
    return mesh._drift if isinstance(mesh, GroupedMesh) else 0.0


def axes_of(mesh: dolfinx.mesh.Mesh) -> Floats | None:
    """The axes (2, 3) of any mesh that has them."""
    return mesh._axes if isinstance(mesh, GroupedMesh) else None


def has_parents(mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether a mesh is refined from another, or is a built-in shape."""
    return isinstance(mesh, GroupedMesh) and mesh._coarsen is not None


def parent_map_of(mesh: dolfinx.mesh.Mesh) -> ParentMap | None:
    """The next coarser mesh of any mesh that has one. Collective."""
    return mesh._coarsen() if isinstance(mesh, GroupedMesh) and mesh._coarsen else None


def groups_of(mesh: dolfinx.mesh.Mesh) -> GroupTable:
    """The groups of any mesh: a plain one has none."""
    return mesh._groups if isinstance(mesh, GroupedMesh) else GroupTable()


def labels_named(
    mesh: dolfinx.mesh.Mesh, key: str | int, dimension: int | None = None
) -> list[Label]:
    """Those of that name or number; failing that, those whose name is typed in another way."""
    labels = [label for label in groups_of(mesh) if dimension in (None, label.dimension)]
    return (
        [label for label in labels if key in (label.name, label.number)]
        or [label for label in labels if label.number is not None and key == str(label.number)]
        or [g for g in labels if isinstance(key, str) and g.name and folded(key) == folded(g.name)]
    )


def group_members(mesh: dolfinx.mesh.Mesh, dimension: int, key: str | int) -> Mask:
    """Which local entities of a dimension, ghosts too, are in the group of that name or number."""
    groups, named = groups_of(mesh), labels_named(mesh, key)
    matches = labels_named(mesh, key, dimension)
    if unread := [label.unread for label in matches or named if label.unread]:
        raise InputError(f"The group {key!r} could not be read from its file: {unread[0]}.")
    if matches:
        if len({label.name for label in matches}) > 1 and key not in [
            spelling for label in matches for spelling in (label.number, str(label.number))
        ]:
            raise InputError(
                f"{key!r} may be the group {' or '.join(repr(m.name) for m in matches)}."
            )
        if strays := sum(label.strays for label in matches):
            raise InputError(
                f"The group {key!r} has {strays} member(s) that are not part of the plate's mesh. "
                f"{matches[0].remedy}".strip()
            )
        return np.any([groups[label] for label in matches], axis=0)
    kinds = (*KINDS[:2], "faces", KINDS[2]) if mesh.topology.dim == 3 else KINDS
    if named:
        raise InputError(
            f"The group {key!r} holds {kinds[named[0].dimension]}, "
            f"but a group of {kinds[dimension]} is needed here."
            + " A set of nodes serves if they all lie along lines of edges."
            * (named[0].dimension == 0 and dimension == 1)
        )
    known = [str(label) for label in groups if label.dimension == dimension]
    known += ["boundary"] * (dimension == mesh.topology.dim - 1)
    raise unknown_name(f"group of {kinds[dimension]}", key, known)


def build_mesh(
    comm: MPI.Intracomm,
    points: Floats,
    cells: Ints,
    groups: Sequence[tuple[Label, Ints]] = (),
    arcs: tuple[Ints, Floats] | None = None,
    in_place: bool = False,
) -> GroupedMesh:
    """Partition a mesh of triangles, quadrilaterals or tetrahedra over the ranks. Collective.

    Args:
        comm: The ranks.
        points: Coordinates (points, d), numbered on from rank to rank.
        cells: Point numbers (cells, 3 or 4), in DOLFINx's vertex order; any rank gives any cell.
        groups: The same labels on every rank, each with the point numbers of some members.
            No member is given twice.
        arcs: For a second-order mesh, the point numbers and the offsets of some curved edges.
        in_place: Whether to skip the partitioner, and leave each cell on the rank that gave it.
    """
    mesh = (mesh_in_place if in_place else _create)(comm, points, cells)
    table = _group_table(mesh, groups)
    if arcs is None:
        return GroupedMesh(mesh, table)
    edges, rows = _find(mesh, 1, arcs[0], offset(comm, len(arcs[0])) + np.arange(len(arcs[0])))
    mine = edges < mesh.topology.index_map(1).size_local
    offsets = accumulate(mesh.topology.index_map(1), edges[mine], fetch(comm, arcs[1], rows[mine]))
    return GroupedMesh(mesh, table, offsets)


def mesh_in_place(comm: MPI.Intracomm, points: Floats, cells: Ints) -> dolfinx.mesh.Mesh:
    """A plain mesh in which each cell stays on the rank that gave it. Collective."""
    return _create(comm, points, cells, np.full(len(cells), comm.rank))


def _create(
    comm: MPI.Intracomm, points: Floats, cells: Ints, ranks: Ints | None = None
) -> dolfinx.mesh.Mesh:
    """A plain mesh, with its cells sent to these ranks or else partitioned."""
    partitioner = None
    # ParMETIS, DOLFINx's default where it has it, fails if no cell of some rank has a neighbour.
    if ranks is None and dolfinx.has_ptscotch and comm.size > 1:
        scotch, no_ghosts = dolfinx.graph.partitioner_scotch(), dolfinx.mesh.GhostMode.none
        partitioner = dolfinx.mesh.create_cell_partitioner(scotch, no_ghosts, 2)
    elif ranks is None and (count := comm.allreduce(len(cells))) < _FEW_CELLS * comm.size:
        ranks = (offset(comm, len(cells)) + np.arange(len(cells))) * comm.size // max(count, 1)
    if ranks is not None and comm.size > 1:
        destinations = dolfinx.graph.adjacencylist(ranks.astype(np.int32)[:, None])
        partitioner = lambda *_: destinations._cpp_object  # noqa: E731
    d = points.shape[1]
    cell_type = {(2, 3): "triangle", (2, 4): "quadrilateral", (3, 4): "tetrahedron"}[
        d, cells.shape[1]
    ]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell_type, 1, shape=(d,)))
    return dolfinx.mesh.create_mesh(comm, cells, domain, points, partitioner)


def _group_table(mesh: dolfinx.mesh.Mesh, groups: Sequence[tuple[Label, Ints]]) -> GroupTable:
    """The groups of one dimension are found together, so that many cost no more than few."""
    found: dict[int, tuple[Label, Ints, int]] = {}
    for dimension in sorted({label.dimension for label, _ in groups}):
        chosen = [k for k, (label, _) in enumerate(groups) if label.dimension == dimension]
        members, which = stacked([groups[k][1] for k in chosen])
        entities, group = _find(mesh, dimension, members, which)
        index_map, count = mesh.topology.index_map(dimension), len(chosen)
        # Two vertices of the mesh need not be the ends of one of its edges.
        kept = np.bincount(group[entities < index_map.size_local], minlength=count)
        lost = global_sum(mesh.comm, (np.bincount(which, minlength=count) - kept).astype(float))
        for k, indices, more in zip(chosen, split_by(group, entities, count), lost, strict=True):
            label = groups[k][0]
            label = replace(label, strays=label.strays + int(more)) if more else label
            found[k] = label, indices, index_map.size_local + index_map.num_ghosts
    table = GroupTable()
    for k in range(len(groups)):
        table.put(*found[k])
    return table


def _find(
    mesh: dolfinx.mesh.Mesh, dimension: int, members: Ints, values: Ints
) -> tuple[Ints, Ints]:
    """The local entities, ghosts too, among all ranks' `members`, and the value of each."""
    topology = mesh.topology
    topology.create_entities(dimension)
    topology.create_connectivity(dimension, topology.dim)
    topology.create_connectivity(dimension, 0)
    members = np.ascontiguousarray(members, dtype=np.int64)
    vertices, values = distribute_entity_data(mesh, dimension, members, values.astype(np.int32))
    known = topology.connectivity(dimension, 0).array.reshape(-1, members.shape[1])
    entities = positions_in(known, np.reshape(vertices, (-1, members.shape[1])))
    return entities[entities >= 0], values[entities >= 0]
