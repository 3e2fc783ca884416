"""Awkward meshes, and small conveniences."""

import csv
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, graph, mesh
from matplotlib.tri import Triangulation

import hdm_dolfinx as hdm
from hdm_dolfinx._base.sparse import entries
from hdm_dolfinx._studies import families

WORLD = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
UNIT = hdm.Isotropic(D=1.0, nu=0.3)
CLAMPED_SQUARE = 0.00126531909

# The vertex orders of a quadrilateral that keep it untwisted.
_MIRRORS = np.arange(4) ^ np.arange(4)[:, None]
_SQUARE_SYMMETRIES = np.vstack([_MIRRORS, _MIRRORS[:, [0, 2, 1, 3]]])

# Every way to set up a scheme, on a mesh that is as irregular as it allows.
VARIANTS = {
    "biorthogonal": ("gradient-recovery", families.diagonal, {"boundary": "closest-cell"}),
    "cell-by-cell": ("gradient-recovery", families.diagonal, {"boundary": "cell-by-cell"}),
    "quadratic": ("gradient-recovery", families.perturbed, {}),
    "volumes-triangles": ("finite-volume", families.acute, {}),
    "volumes-rectangles": ("finite-volume", families.graded, {}),
    **{name: (name, families.graded, {}) for name in ("adini", "bfs")},
    **{name: (name, families.perturbed, {}) for name in ("morley", "hct", "bell", "argyris")},
}
TRIANGLES = ["morley", "hct", "bell", "argyris"]
ELEMENTS = [*TRIANGLES, "bfs", "adini"]
CONFORMING = ["hct", "bell", "argyris", "bfs"]


def disc(rings):
    """The unit disc, with 8 segments on its boundary for each ring."""
    circles = [k * np.exp(2j * np.pi * np.arange(8 * k) / (8 * k)) for k in range(1, rings + 1)]
    points = np.concatenate([[0], *circles]).view(float).reshape(-1, 2) / rings
    return points, Triangulation(*points.T).triangles


def part_of(points, cells, keep):
    """The cells whose centroids satisfy `keep`, without unused points."""
    used, cells = np.unique(cells[keep(*points[cells].mean(axis=1).T)], return_inverse=True)
    return points[used], cells


def grid(scheme, n):
    """Equal squares, cut into triangles if the scheme needs that."""
    return (families.squares if scheme in ("adini", "bfs", "finite-volume") else families.diagonal)(
        n
    )


def line(axis, value, degrees=0.0):
    """The predicate of a line on which a coordinate, before turning, has that value."""
    return lambda x: np.abs(turned(x[:2].T, -degrees)[:, axis] - value) < 1e-9


def renumbered(points, cells, seed=0):
    """The same mesh with its points, cells and each cell's vertices in a random order."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(points))
    cells = np.argsort(order)[random.permutation(cells)]
    if cells.shape[1] == points.shape[1] + 1:
        return points[order], random.permuted(cells, axis=1)
    shuffles = _SQUARE_SYMMETRIES[random.integers(8, size=len(cells))]
    return points[order], np.take_along_axis(cells, shuffles, axis=1)


def turned(points, degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.asarray(points) @ np.array([[c, s], [-s, c]])


def make_mesh(points, cells, comm=WORLD, ghosts=False, last_rank_only=False):
    dimension = points.shape[1]
    names = {(2, 3): "triangle", (2, 4): "quadrilateral", (3, 4): "tetrahedron"}
    element = basix.ufl.element("Lagrange", names[dimension, cells.shape[1]], 1, shape=(dimension,))
    if comm.rank != 0:
        points, cells = points[:0], cells[:0]
    mode = mesh.GhostMode.shared_facet if ghosts else mesh.GhostMode.none
    partitioner = mesh.create_cell_partitioner(mode, 2)
    if last_rank_only:

        def partitioner(*_):
            ranks = np.full((len(cells), 1), comm.size - 1, dtype=np.int32)
            return graph.adjacencylist(ranks)._cpp_object

    return mesh.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner)


def awkward(variant, n=8, degrees=0.0, supports=None, **mesh_options):
    """A variant's discretisation on its renumbered mesh."""
    scheme, family, options = VARIANTS[variant]
    points, cells = renumbered(*family(n))
    msh = make_mesh(turned(points, degrees), cells, **mesh_options)
    return hdm.discretisation(msh, scheme, supports, **options)


def dense(matrix):
    """The whole of a distributed matrix, on every rank."""
    rows, columns, values = entries(matrix)
    local = np.zeros((matrix.getLocalSize()[0], matrix.getSize()[1]))
    local[rows, columns] = values
    return gathered(local, matrix.comm.tompi4py())


def gathered(owned, comm=WORLD):
    return np.concatenate(comm.allgather(owned))


def integral(form):
    compiled = fem.form(form)
    return compiled.mesh.comm.allreduce(fem.assemble_scalar(compiled))


def random_solution(scheme):
    values = np.random.default_rng(WORLD.rank).standard_normal(scheme.unknowns.free.sum())
    return hdm.Solution._of(scheme, scheme.unknowns.extend(values))


def data_rows(name):
    with open(ROOT / "tests" / "data" / name, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_text(path, text):
    if WORLD.rank == 0:
        path.write_text(text, encoding="utf-8")
    WORLD.barrier()
    return path


def gmsh22(points, blocks, names=()):
    """The text of a Gmsh 2.2 file; `blocks` holds (element type, physical tag, nodes)."""
    elements = [(kind, tag, row) for kind, tag, rows in blocks for row in rows]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$PhysicalNames", len(names)]
    lines += [f'{dimension} {tag} "{name}"' for dimension, tag, name in names]
    lines += ["$EndPhysicalNames", "$Nodes", len(points)]
    lines += [
        f"{k + 1} " + " ".join(map(repr, [*p, 2.5][:3])) for k, p in enumerate(points.tolist())
    ]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for k, (kind, tag, row) in enumerate(elements):
        lines.append(f"{k + 1} {kind} 2 {tag} 1 " + " ".join(str(node + 1) for node in row))
    return "\n".join(map(str, [*lines, "$EndElements", ""]))
