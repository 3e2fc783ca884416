"""A mesh that does not suit a scheme is refused, with what to do about it."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import graph, mesh
from helpers import WORLD, make_mesh, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families


def test_right_triangles_are_not_adapted_to_the_laplacian():
    message = r"32 of 32 cells, one of them at \(0.08333+, 0.16666+7\).*suit.*gradient-recovery"
    with pytest.raises(hdm.InputError, match=message):
        hdm.discretisation(mesh.create_unit_square(WORLD, 4, 4), "finite-volume")


def test_obtuse_triangles_are_counted():
    points, cells = families.perturbed(8)
    a, b, c = np.moveaxis(points[cells], 1, 0)
    products = [((q - p) * (r - p)).sum(axis=1) for p, q, r in [(a, b, c), (b, c, a), (c, a, b)]]
    count = (np.min(products, axis=0) <= 1e-12).sum()
    with pytest.raises(hdm.InputError, match=f"Unsuitable: {count} of 128 cells"):
        hdm.discretisation(make_mesh(points, cells), "finite-volume")


@pytest.mark.parametrize("scheme", ["adini", "finite-volume"])
def test_one_moved_vertex_spoils_four_rectangles(scheme):
    points, cells = families.squares(4)
    sheared = points + 0.01 * points[:, ::-1] * [1, 0]
    points[12, 0] += 1e-4
    with pytest.raises(hdm.InputError, match=r"4 of 16 cells, one of them at \(0.375.*triangles"):
        hdm.discretisation(make_mesh(points, cells), scheme)
    with pytest.raises(hdm.InputError, match="16 of 16"):
        hdm.discretisation(make_mesh(sheared, cells), scheme)


def test_the_wrong_type_of_cell():
    with pytest.raises(hdm.InputError, match=r"needs triangles.*suit this mesh: .*adini"):
        hdm.discretisation(make_mesh(*families.graded(4)), "gradient-recovery")
    with pytest.raises(hdm.InputError, match=r"needs rectangles.*hct, .*recovery, finite-volume"):
        hdm.discretisation(make_mesh(*families.acute(4)), "adini")


def test_grids_that_run_different_ways():
    points, cells = families.squares(2)
    two = np.vstack([points, turned(points, 20) + 3]), np.vstack([cells, cells + len(points)])
    with pytest.raises(hdm.InputError, match=r"parallel sides.*suit this mesh: finite-volume"):
        hdm.discretisation(make_mesh(*two), "bfs")


def test_flat_cells():
    points, cells = families.diagonal(4)
    points[12] = (points[13] + points[18]) / 2
    with pytest.raises(hdm.InputError, match="flat or twisted: 1 of 32"):
        hdm.discretisation(make_mesh(points, cells), "gradient-recovery")


def test_no_unknowns():
    with pytest.raises(hdm.InputError, match="too coarse"):
        hdm.discretisation(make_mesh(*families.squares(2)), "finite-volume")
    with pytest.raises(hdm.InputError, match="too coarse"):
        hdm.discretisation(make_mesh(*families.diagonal(1)), "gradient-recovery")


def test_meshes_that_no_scheme_takes():
    nodes = np.array([[0, 0], [1, 0], [0, 1], [0.6, 0.6], [0, 0.5], [0.5, 0]])
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    count = int(WORLD.rank == 0)
    cell, stay = np.arange(6)[None][:count], graph.adjacencylist(np.zeros((count, 1), np.int32))
    # DOLFINx's default partitioner, if that is ParMETIS, fails on one cell.
    curved = mesh.create_mesh(WORLD, cell, element, nodes[: 6 * count], lambda *_: stay._cpp_object)
    for msh, cause in [
        (curved, "curved cells"),
        (mesh.create_unit_square(WORLD, 4, 4, dtype=np.float32), "single precision"),
        (mesh.create_unit_interval(WORLD, 8), "dimension 1"),
        ("plate.msh", "DOLFINx mesh is needed"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.discretisation(msh, "gradient-recovery")
