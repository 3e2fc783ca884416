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
from hdm_dolfinx._mesh.boundary import facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import evaluate_ufl
from hdm_dolfinx._mesh.groups import group_members
from hdm_dolfinx._studies import families
from hdm_dolfinx._studies.examples import EXAMPLES

WORLD = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
UNIT = hdm.Isotropic(D=1.0, nu=0.3)
CLAMPED_SQUARE = 0.00126531909
CASE = """
scheme = "adini"
[mesh]
shape = "rectangle"
size = [2, 2]
cells = [8, 8]
refine = 2
[material]
E = 10.92e9
nu = 0.3
thickness = 0.01
[[support]]
type = "clamped"
on = ["left", "right", "bottom", "top"]
[[load]]
type = "pressure"
value = 500
[output]
probes = [[1, 1]]
"""

# The vertex orders of a quadrilateral that keep it untwisted.
_MIRRORS = np.arange(4) ^ np.arange(4)[:, None]
_SQUARE_SYMMETRIES = np.vstack([_MIRRORS, _MIRRORS[:, [0, 2, 1, 3]]])

# Every way to set up a scheme, on a mesh that is as irregular as it allows.
VARIANTS = {
    "biorthogonal": ("gradient-recovery", families.diagonal, {"boundary": "closest-cell"}),
    "cell-by-cell": ("gradient-recovery", families.diagonal, {"boundary": "cell-by-cell"}),
    "quadratic": ("gradient-recovery", families.perturbed, {"stabilisation": "paper"}),
    "edge": ("gradient-recovery", families.perturbed, {}),
    "volumes-triangles": ("finite-volume", families.acute, {}),
    "volumes-rectangles": ("finite-volume", families.graded, {}),
    **{name: (name, families.graded, {}) for name in ("adini", "bfs")},
    **{name: (name, families.perturbed, {}) for name in ("morley", "hct", "bell", "argyris")},
    "hhj": ("hhj", families.perturbed, {}),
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


def length(msh, group):
    corners = facet_coordinates(msh, owned(msh, 1, group_members(msh, 1, group)))
    return WORLD.allreduce(np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1).sum())


def area(msh, group=None):
    cells = Cells(msh)
    chosen = group_members(msh, 2, group)[: cells.count] if group else slice(None)
    return WORLD.allreduce(cells.volumes[chosen].sum())


def random_solution(scheme):
    values = np.random.default_rng(WORLD.rank).standard_normal(scheme.unknowns.free.sum())
    return hdm.Solution._of(scheme, scheme.unknowns.extend(values))


def refusal(outcome, status=2):
    """The one message of a command that has failed."""
    assert outcome[:2] == (status, "")
    assert outcome[2].count("error: ") == 1
    assert "Traceback" not in outcome[2]
    return outcome[2]


def data_rows(name):
    with open(ROOT / "tests" / "data" / name, encoding="utf-8") as file:
        return list(csv.DictReader(file))


def singular_plate(scheme, mesh, **options):
    """The clamped L-shape under the load of its singular solution, and the true relative error."""
    plate = hdm.Plate(mesh, hdm.Isotropic(D=1.0, nu=0.0), [hdm.Clamped()], scheme, **options)
    return solved_for(plate, EXAMPLES["l-shape"])


def solved_for(plate, exact, stiffness=1.0):
    """A plate with ν = 0 under the load of a solution, and the true error in the energy norm."""
    w = exact(ufl.SpatialCoordinate(plate.discretisation.mesh))
    result = plate.solve(hdm.Pressure(stiffness * ufl.div(ufl.grad(ufl.div(ufl.grad(w))))))
    scheme = result.discretisation
    points, weights = scheme.quadrature(10)
    cells = np.arange(scheme.cells.count)
    hessian = ufl.grad(ufl.grad(exact(ufl.SpatialCoordinate(scheme.mesh))))
    known = evaluate_ufl(scheme.cells, hessian, cells, points)
    found = scheme.sample(result.solution._dofs, 2, cells, points[None])
    squares = [
        WORLD.allreduce(scheme.cells.volumes @ (part**2).sum(axis=(2, 3)) @ weights)
        for part in (known - found, known)
    ]
    return result, np.sqrt(squares[0] / squares[1])


def write_text(path, text):
    if WORLD.rank == 0:
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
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
