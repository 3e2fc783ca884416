"""The scheme in UFL: R u = (w, the entries of ℋ_D, g), where g · n = α − ∂w/∂n on each side."""

from dataclasses import dataclass

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.orthonormal import orthonormal
from hdm_dolfinx._fem.discretisation import Expr, Vector
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._fem.spaces import function_space, zero_function
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._schemes.hhj.hhj_basis import Basis, gauss, on_sides
from hdm_dolfinx._schemes.hhj.hhj_dofmap import HHJDofMap
from hdm_dolfinx._schemes.hhj.hhj_fields import CellFields


@dataclass(frozen=True, kw_only=True)
class _BesideCurves(Reconstruction):
    """A function on a first-order mesh has the right value at each point of its straight cells.
    Its coefficients on the curved ones go with it, for the forms that are moved there."""

    dofs: Ints  # (curved cells, ·)
    to_straight: Floats  # (curved cells, ·, ·)

    def function(self, dofs: DofValues, image: fem.Function | None = None) -> fem.Function:
        image = super().function(dofs, image)
        if not hasattr(image, "_on_curves"):
            image._on_curves = zero_function(self.space).x
        image._on_curves.array[:] = values = image.x.array
        values[self.dofs] = (self.to_straight @ values[self.dofs, None])[..., 0]
        image.x.scatter_forward()
        return image


def reconstruction_of(
    cells: Cells, basis: Basis, dofmap: HHJDofMap, fields: CellFields
) -> Reconstruction:
    """R and its space. Collective."""
    k = basis.degree
    degrees = [k, *[k - 1] * 3, *[max(k - 1, 1)] * 2]
    scalars = [basix.ufl.element("DG", "triangle", degree) for degree in degrees]
    space = function_space(cells.mesh, basix.ufl.mixed_element(scalars))
    nodes = [element.basix_element.points for element in scalars]
    image = SpaceDofMap(space)
    rows, columns = (part.to_global(part.table[: cells.count]) for part in (image, dofmap))
    at_nodes = orthonormal(k - 1, nodes[1])

    def blocks(some: Ints) -> Floats:
        hessians = (at_nodes @ fields.liftings(some)).reshape(len(some), -1, basis.size)
        jumps = _slope_jumps(cells, fields, scalars[-1], some)
        return np.concatenate([fields.basis(0, some, nodes[0][None]), hessians, jumps], axis=1)

    matrix = assemble(cells.mesh.comm, (image.owned, dofmap.owned), rows, columns, blocks)
    if not (isinstance(cells, CurvedCells) and cells.twin):
        return Reconstruction(space, matrix)
    curved, start = cells.curved, 0
    to_straight = np.zeros((len(curved), *[rows.shape[1]] * 2))
    for element, points in zip(scalars, nodes, strict=True):
        table = element.basix_element.tabulate(0, cells.of_mesh_points(points).reshape(-1, 2))[0]
        part = slice(start, start := start + len(points))
        to_straight[:, part, part] = table.reshape(len(curved), len(points), len(points))
    return _BesideCurves(space, matrix, dofs=image.table[curved], to_straight=to_straight)


def _slope_jumps(
    cells: Cells, fields: CellFields, element: basix.ufl._ElementBase, some: Ints
) -> Floats:
    """The coefficients of the least g that is right at each side's Gauss points."""
    conditions, jumps = [], []
    for side, points in enumerate(on_sides(gauss(element.degree + 1)[0])[:, None]):
        normals = left_normal(cells.tangents(some, np.full(len(some), side), points))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        slopes = fields.basis(Vector.SIDE_SLOPE, some, points) - fields.basis(1, some, points)
        jumps.append((normals[:, :, None] @ slopes)[:, :, 0])
        traces = normals[..., None] * element.tabulate(0, points[0])[0][:, None]
        conditions.append(traces.reshape(len(some), points.shape[1], -1))
    A = np.concatenate(conditions, axis=1)
    return A.mT @ np.linalg.solve(A @ A.mT, np.concatenate(jumps, axis=1))


def with_side_slopes(form: ufl.Form, space: fem.FunctionSpace) -> ufl.Form:
    """The form in which, on facets, the normal part of the gradient is α.

    That is the slope which supports hold and moments turn. ∂w/∂n is not, and a term in it would
    converge only as √h.
    """
    n, replacements = ufl.FacetNormal(space.mesh), dict[Expr, Expr]()
    for w in extract_type(form, ufl.core.terminal.FormArgument):
        if w.ufl_element() == space.ufl_element():
            jump = ufl.outer(ufl.unit_vector(0, 6), (w[4] * n[0] + w[5] * n[1]) * n)
            second = ufl.grad(ufl.grad(w))
            replacements |= {ufl.grad(w): ufl.grad(w) + jump, second: second}

    def on_facets(integral: ufl.Integral) -> ufl.Integral:
        if integral.integral_type() == "cell":
            return integral
        integrand = expand_derivatives(integral.integrand())
        return integral.reconstruct(ufl.replace(integrand, replacements))

    return ufl.Form(list(map(on_facets, form.integrals())))
