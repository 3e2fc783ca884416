"""Fields that are known in closed form, beside a discretisation's."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.dofmap import cell_function, quadrature_function
from hdm_dolfinx._fem.supports import Clamped
from hdm_dolfinx._mesh.boundary import boundary_facets, facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import components, evaluate_ufl


def tabulated(D: Discretisation, *fields: Expr) -> list[Expr]:
    """The fields as values at the points of the scheme's finest rule. Collective.

    Every integral that holds one then uses that rule, and compiles alike for any field.
    """
    rule = D.fine_rule()
    flat = ufl.as_vector([scalar for field in fields for scalar in components(field)])
    values = evaluate_ufl(D.cells, flat, np.arange(D.cells.count), rule[0])
    if anywhere(D.mesh.comm, ~np.isfinite(values)):
        raise InputError("The exact solution, or a derivative of it, is not finite on the mesh.")
    scalars = iter(quadrature_function(D.mesh, rule, values))

    def take(shape: tuple[int, ...]) -> Expr:
        return ufl.as_tensor([take(shape[1:]) for _ in range(shape[0])]) if shape else next(scalars)

    return [take(field.ufl_shape) for field in fields]


def at_cell_points(D: Discretisation, field: Expr) -> Expr | None:
    """The field's value at each of the scheme's `cell_points`, if it has any. Collective."""
    if (points := D.cell_points()) is None:
        return None
    centres = cell_function(D.mesh, ("DG", 0, points.shape[1:]), points)
    return ufl.replace(expand_derivatives(field), {ufl.SpatialCoordinate(D.mesh): centres})


def clamped_as(cells: Cells, exact: Expr) -> Clamped:
    """The support that a function meets: its own deflection and slope, or zero. Collective."""
    mesh, d = cells.mesh, cells.dimension
    jet = fem.Expression(ufl.as_vector([exact, *ufl.grad(exact)]), np.zeros((1, d)))

    def evaluate(points: Floats) -> Floats:
        """By running the compiled expression on a separate cell for each point."""
        if len(points) == 0:
            return np.empty((0, 1 + d))
        element = mesh.ufl_domain().ufl_coordinate_element()
        corners = (points[:, None] + element.basix_element.points).reshape(-1, d)
        numbers = np.arange(len(corners)).reshape(len(points), -1)
        scratch = dolfinx.mesh.create_mesh(MPI.COMM_SELF, numbers, element, corners)
        values = np.empty((len(points), 1 + d))
        jets = jet.eval(scratch, np.arange(len(points)))[:, 0]
        values[scratch.topology.original_cell_index] = jets
        return values

    corners = facet_coordinates(mesh, owned(mesh, d - 1, boundary_facets(mesh)))
    # An irregular point of each facet, where a periodic function is unlikely to vanish by chance
    on_boundary = np.abs(evaluate(0.63 * corners.mean(axis=1) + 0.37 * corners[:, 0]))
    inside = np.abs(evaluate(cells.centroids[:: 1 + cells.count // 1000]))
    if all(
        global_max(mesh.comm, on_boundary[:, part])
        <= 1e-11 * global_max(mesh.comm, inside[:, part])
        for part in (slice(1), slice(1, None))
    ):
        return Clamped()
    return Clamped(
        deflection=lambda x: evaluate(x[:d].T)[:, 0], slope=lambda x: evaluate(x[:d].T)[:, 1:].T
    )
