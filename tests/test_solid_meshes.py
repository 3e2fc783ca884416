"""Meshes of tetrahedra: refinement, the perturbed family, and where supports lie."""

from collections import Counter
from itertools import combinations

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx.mesh import CellType, GhostMode, create_unit_cube
from helpers import WORLD, gathered, make_mesh, renumbered

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import group_members, parent_map_of
from hdm_dolfinx._studies.families import family_mesh

PARTITIONS = {"plain": {}, "ghosts": {"ghosts": True}, "one rank": {"last_rank_only": True}}
every_partition = pytest.mark.parametrize("partition", PARTITIONS.values(), ids=PARTITIONS)
REGULAR = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def cube(n, family="perturbed-tetrahedra"):
    geometry = family_mesh(MPI.COMM_SELF, family, n).geometry
    return geometry.x.copy(), geometry.dofmaps[0].astype(np.int64)


def shuffled(points, cells, seed=0, **partition):
    return make_mesh(*renumbered(points, cells, seed), **partition)


def corners(mesh):
    return gathered(Cells(mesh).vertices, mesh.comm)


def shapes(simplices):
    """What does not depend on any numbering."""
    return sorted(sorted(map(tuple, simplex)) for simplex in (simplices + 1e-9).round(7).tolist())


def sizes(simplices):
    """Lengths, areas or volumes."""
    steps = simplices[:, 1:] - simplices[:, :1]
    return np.sqrt(np.linalg.det(steps @ steps.mT)) / [1, 1, 2, 6][steps.shape[1]]


def quality(x):
    """The volume over the cube of the mean edge; 1 for a regular tetrahedron."""
    squares = [np.sum((x[:, i] - x[:, j]) ** 2, axis=1) for i, j in combinations(range(4), 2)]
    return 6 * np.sqrt(2) * sizes(x) / np.mean(squares, axis=0) ** 1.5


def members(mesh, dimension, chosen):
    mesh.topology.create_connectivity(dimension, 3)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, dimension, owned(mesh, dimension, chosen))
    return gathered(mesh.geometry.x[nodes])


def at(axis, value):
    return lambda x: np.isclose(x[axis], value)


def tagged(mesh, dimension, value, predicate):
    mesh.topology.create_entities(dimension)
    found = dolfinx.mesh.locate_entities(mesh, dimension, predicate)
    return dolfinx.mesh.meshtags(mesh, dimension, found, value)


@every_partition
def test_children_fill_their_parents_and_meet_face_to_face(partition):
    fine = hdm.refine(shuffled(*cube(2), **partition), 2)
    faces = Counter(face for cell in shapes(corners(fine)) for face in combinations(cell, 3))
    assert set(faces.values()) == {1, 2}
    assert sizes(np.array([f for f in faces if faces[f] == 1])).sum() == pytest.approx(6)
    assert fine.topology.index_map(0).size_global == 9**3
    for _ in range(2):
        parent_map = parent_map_of(fine)
        children, numbers = corners(fine), gathered(parent_map.parents)
        parents = corners(parent_map.mesh)[numbers]
        assert set(np.bincount(numbers)) == {8}
        assert sizes(children) == pytest.approx(sizes(parents) / 8)
        inside = (children - parents[:, :1]) @ np.linalg.inv(parents[:, 1:] - parents[:, :1])
        assert inside.min() > -1e-12 and inside.sum(axis=2).max() < 1 + 1e-12
        fine = parent_map.mesh
    assert parent_map_of(fine) is None


@pytest.mark.parametrize("ghosts", [GhostMode.none, GhostMode.shared_facet])
@pytest.mark.parametrize(("n", "levels"), [(1, 3), (3, 1)])
def test_a_refined_cube_is_the_finer_cube(n, levels, ghosts):
    fine = hdm.refine(create_unit_cube(WORLD, n, n, n, ghost_mode=ghosts), levels)
    assert shapes(corners(fine)) == shapes(corners(create_unit_cube(WORLD, *[n << levels] * 3)))


def test_children_of_a_large_mesh_stay_on_their_rank():
    coarse = create_unit_cube(WORLD, 11, 11, 11)
    fine = hdm.refine(coarse)
    parents = parent_map_of(fine).parents - coarse.topology.index_map(3).local_range[0]
    sums = np.zeros_like(Cells(coarse).centroids)
    np.add.at(sums, parents, Cells(fine).centroids)
    assert np.allclose(sums / 8, Cells(coarse).centroids)
    assert fine.topology.index_map(0).size_global == 23**3


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e3, 1e7)])
def test_a_turned_and_stretched_box_is_refined_alike_in_any_units(scale, shift):
    matrix = scale * np.diag([1, 7, 0.3]) @ np.linalg.qr(np.random.default_rng(1).random((3, 3)))[0]
    points, cells = cube(1, "tetrahedra")
    fine = hdm.refine(shuffled(points @ matrix + shift, cells), 2)
    points, cells = cube(4, "tetrahedra")
    assert shapes((corners(fine) - shift) @ np.linalg.inv(matrix)) == shapes(points[cells])


@pytest.mark.parametrize("arrays", [lambda: cube(2), lambda: (REGULAR, np.array([[0, 1, 2, 3]]))])
def test_refinement_does_not_depend_on_numbers_or_ranks(arrays):
    expected = shapes(corners(hdm.refine(make_mesh(*arrays(), comm=MPI.COMM_SELF), 2)))
    for seed in range(3):
        mesh = shuffled(*arrays(), seed, last_rank_only=True)
        assert shapes(corners(hdm.refine(mesh, 2))) == expected


@pytest.mark.serial
def test_cells_do_not_flatten_over_many_levels():
    points = np.vstack([REGULAR, np.random.default_rng(0).random((12, 3))])
    for corner in points.reshape(-1, 4, 3):
        mesh, worst = make_mesh(corner, np.array([[0, 1, 2, 3]])), []
        for _ in range(5):
            mesh = hdm.refine(mesh)
            worst.append(quality(corners(mesh)).min())
        assert worst[0] > 0.5 * quality(corner[None])[0]
        assert min(worst) > 0.999 * worst[0]


@every_partition
def test_groups_of_every_dimension_are_kept(partition):
    points, cells = cube(2, "tetrahedra")
    mesh = shuffled(points * [1, 2, 3], cells, **partition)
    places = {
        "corner": (0, lambda x: np.isclose(x.sum(axis=0), 6)),
        "rim": (1, lambda x: at(0, 0)(x) & at(1, 0)(x)),
        "floor": (2, at(2, 0)),
        "screen": (2, at(0, 0.5)),
        "half": (3, lambda x: x[1] < 1.01),
    }
    names = {name: number for number, name in enumerate(places)}
    tags = [tagged(mesh, d, names[name], where) for name, (d, where) in places.items()]
    fine = hdm.refine(hdm.with_groups(mesh, *tags, names=names), 2)
    for (name, (d, where)), size in zip(places.items(), [1, 3, 2, 6, 3], strict=True):
        found = members(fine, d, group_members(fine, d, name))
        assert where(found.reshape(-1, 3).T).all()
        assert sizes(found).sum() == pytest.approx(size)


def test_what_cannot_be_refined_is_named():
    for cell_type, name in [(CellType.hexahedron, "hexahedra"), (CellType.prism, "prisms")]:
        with pytest.raises(hdm.InputError, match=f"made of {name}"):
            hdm.refine(create_unit_cube(MPI.COMM_SELF, 2, 2, 2, cell_type))
    element = basix.ufl.element("Lagrange", "tetrahedron", 2, shape=(3,))
    nodes = element.basix_element.points
    curved = dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.arange(10)[None], ufl.Mesh(element), nodes)
    with pytest.raises(hdm.InputError, match="geometry, of degree 2"):
        hdm.refine(curved)
    mesh = create_unit_cube(WORLD, 2, 2, 2)
    with pytest.raises(hdm.InputError, match=r"by 8, and with refine = 12 the 3\.3e\+12 cells"):
        hdm.refine(mesh, 12)
    with pytest.warns(hdm.HDMWarning, match="flat faces"):
        hdm.refine(mesh, supports=[hdm.Clamped(curved=True)])


@pytest.mark.parametrize("n", [2, 9])
def test_the_perturbed_family_fills_the_cube_alike_on_any_ranks(n):
    x = corners(family_mesh(WORLD, "perturbed-tetrahedra", n))
    points, cells = cube(n)
    assert shapes(x) == shapes(points[cells])
    assert sizes(x).sum() == pytest.approx(1)  # more, if a cell had turned over
    assert quality(x).min() > 0.2
    grid = np.rint(n * points)
    is_outer = grid % n == 0
    assert np.array_equal(points[is_outer], grid[is_outer] / n)
    assert np.linalg.norm(n * points - grid, axis=1)[~is_outer.any(axis=1)] == pytest.approx(0.2)


def held(mesh, on):
    bcs = BoundaryConditions(Cells(mesh), [hdm.SimplySupported(on)])
    return members(mesh, 2, bcs.holds_deflection)


@every_partition
def test_each_support_governs_its_own_faces(partition):
    points, cells = cube(3)
    mesh = shuffled(points * [1, 2, 3], cells, **partition)
    mesh = hdm.with_groups(mesh, tagged(mesh, 2, 7, at(2, 3)), names={"top": 7})
    supports = [
        hdm.SimplySupported("boundary"),
        hdm.Clamped(at(0, 0)),
        hdm.Symmetry(lambda x: at(1, 0)(x) | at(0, 1)(x)),
        hdm.Free("top"),
    ]
    bcs = BoundaryConditions(Cells(mesh), supports)
    masks = [*(bcs.governing == k for k in range(4)), bcs.holds_deflection, bcs.holds_slope]
    areas = [sizes(members(mesh, 2, mask)).sum() for mask in masks]
    assert areas == pytest.approx([5, 6, 9, 2, 11, 15])
    with pytest.raises(hdm.InputError, match="No face of the mesh"):
        held(mesh, lambda x: at(0, 0)(x) & at(1, 0)(x))
    with pytest.raises(hdm.InputError, match="holds faces, but a group of points"):
        _ = BoundaryConditions(Cells(mesh), [hdm.PointSupport(on="top")]).locations


@every_partition
@pytest.mark.parametrize("n", [1, 4])
def test_two_walls_take_no_corner_of_the_floor(n, partition):
    mesh = shuffled(*cube(n), **(partition if n > 1 else PARTITIONS["one rank"]))
    walls = [at(axis, value) for axis in range(3) for value in (0, 1)]
    for pair in combinations(walls, 2):
        faces = held(mesh, lambda x, pair=pair: pair[0](x) | pair[1](x))
        assert sizes(faces).sum() == pytest.approx(2)


@pytest.mark.parametrize("cell_type", [CellType.tetrahedron, CellType.hexahedron])
def test_regions_and_inner_walls_select_their_faces(cell_type):
    mesh = create_unit_cube(WORLD, 4, 4, 4, cell_type)
    for predicate, area in [
        (lambda x: x[0] < 0.51, 3),
        (lambda x: (x[0] < 0.26) | at(1, 1)(x), 2.75),
        (lambda x: at(0, 0)(x) & (x[1] < 0.51), 0.5),
        (at(0, 0.5), 1),
        (lambda x: at(0, 0.5)(x) | at(1, 0.5)(x) | at(2, 0.5)(x), 3),
        (lambda x: at(0, 0.5)(x) | at(1, 0)(x), 2),
    ]:
        faces = held(mesh, predicate)
        halves = 1 if cell_type == CellType.tetrahedron else 2
        assert halves * sizes(faces[:, :3]).sum() == pytest.approx(area)


@every_partition
def test_a_curved_wall_and_its_planes_of_symmetry_are_told_apart(partition):
    points, cells = cube(4, "tetrahedra")
    points[:, 0] = 1 - points[:, 0]  # so that some faces of the sphere span its corners
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    octant = points * points.max(axis=1, keepdims=True) / np.maximum(radii, 1e-30)
    mesh = shuffled(octant, cells, **partition)

    def sphere(x):
        return np.isclose(np.linalg.norm(x, axis=0), 1)

    def planes(x):
        return np.isclose(x, 0).any(axis=0)

    boundary = held(mesh, "boundary")
    is_flat = planes(boundary.mean(axis=1).T)
    assert planes(boundary[~is_flat].T).all(axis=0).any()
    assert shapes(held(mesh, planes)) == shapes(boundary[is_flat])
    assert shapes(held(mesh, sphere)) == shapes(boundary[~is_flat])
    assert shapes(held(mesh, lambda x: sphere(x) | planes(x))) == shapes(boundary)


@every_partition
def test_point_supports_are_shared_among_the_cells_that_hold_them(partition):
    points, cells = cube(3)
    mesh = shuffled(points, cells, **partition)
    first = points[cells[80]]
    places = np.array([first[:k].mean(axis=0) for k in (1, 2, 3, 4)])
    supports = [hdm.PointSupport(places), hdm.PointSupport(on=lambda x: np.isin(x, (0, 1)).all(0))]
    geometry = Cells(mesh)
    where, at_corners = BoundaryConditions(geometry, supports).locations.values()
    counts = [(np.isin(cells, cells[80, :k]).sum(axis=1) == k).sum() for k in (1, 2, 3, 4)]
    assert list(np.bincount(gathered(where.point))) == counts
    found = where.average(geometry, geometry.push_forward(where.cell, where.reference))
    assert found == pytest.approx(places)
    assert len(at_corners.points) == 8
    with pytest.raises(hdm.InputError, match="outside the mesh"):
        _ = BoundaryConditions(geometry, [hdm.PointSupport((0.5, 0.5, 1.01))]).locations
