"""Natural vibrations and buckling. Everything is collective."""

import time
import warnings

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMWarning, InputError, SolveError
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.integration import QuadraturePoints, degree_of
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._forms.arguments import TestFunction, TrialFunction
from hdm_dolfinx._forms.assembly import compile_terms, restricted_matrix
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._mesh.coefficients import Data, evaluate_field
from hdm_dolfinx._plates.loads import mass_sites
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.results.extremes import largest_deflection
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._solvers.eigen import Pencil, check_request
from hdm_dolfinx._solvers.linear import SolverChain


def vibrate(model: AssembledModel, count: int) -> ModalResult:
    """The lowest natural frequencies, from K x = ω² M x."""
    start, discretisation = time.perf_counter(), model.discretisation
    check_request(discretisation, count)
    quadrature = mass_sites(discretisation, model.section, "Modes need", discretisation.degree)
    mass, rigid = quadrature.matrix(), model.rigid_motions.number
    shift = -_bending_scale(model, quadrature) if rigid or model.springs else 0.0
    assembled = time.perf_counter()
    squares, dofs, solver = _lowest(model, mass, count, shift)
    if len(squares) < count:
        raise SolveError(f"SLEPc found {len(squares)} modes, not {count}. Ask for fewer.")
    squares[:rigid] = np.where(squares[:rigid] < -1e-6 * shift, 0.0, squares[:rigid])
    shapes = [Solution._of(discretisation, x * np.sign(_peak(model, x))) for x in dofs]
    seconds = model.seconds(start, assembled)
    return ModalResult(np.maximum(squares, 0), shapes, model.section, solver, seconds)


def buckle(model: AssembledModel, forces: dict[str, Data], count: int) -> BucklingResult:
    """The lowest positive λ with K x = λ G x, where G is −∫ N ∇u · ∇v."""
    start, discretisation = time.perf_counter(), model.discretisation
    check_request(discretisation, count)
    model.require_stable()
    geometric = _geometric_stiffness(model, forces)
    assembled = time.perf_counter()
    factors, dofs, solver = _lowest(model, geometric, count, 0.0)
    if len(factors) == 0:
        raise SolveError(
            "The plate cannot buckle under these membrane forces: the tension outweighs the "
            "compression in every shape that this mesh can take. A finer one may find short waves."
        )
    if len(factors) < count:
        message = f"On this mesh the plate buckles in {len(factors)} shape(s), not {count}."
        warnings.warn(message, HDMWarning, stacklevel=2)
    shapes = [Solution._of(discretisation, x / _peak(model, x)) for x in dofs]
    seconds = model.seconds(start, assembled)
    return BucklingResult(factors, shapes, model.section, solver, seconds)


def _bending_scale(model: AssembledModel, mass: QuadraturePoints) -> float:
    """100 D / (ρ t L⁴) at its least: a fraction of the first eigenvalue that bends a free plate."""
    cells, section, comm = model.discretisation.cells, model.section, model.discretisation.mesh.comm
    softest = np.linalg.eigvalsh(section.tensors.reshape(-1, 4, 4))[section.material_of, 1]
    stiffness = -global_max(comm, -softest[:, None] * section.factor(mass.cells, mass.points))
    heaviest = global_max(comm, mass.weights.sum(axis=1) / cells.volumes)
    return 100 * stiffness / (heaviest * cells.extent() ** 4)


def _lowest(
    model: AssembledModel, mass: PETSc.Mat, count: int, shift: float
) -> tuple[Floats, list[Floats], dict[str, str | int]]:
    discretisation, options = model.discretisation, model.definition.petsc_options
    pencil = Pencil(discretisation, model.matrix, mass, model.forces, options)
    # There are dozens of solves, so factors pay at any size.
    method = "multigrid" if model.definition.solver == "multigrid" else "direct"
    chain = SolverChain(
        discretisation, pencil.shifted(shift), method, options, positive_definite=True
    )
    return *pencil.lowest(count, shift, chain.current), chain.current.description


def _peak(model: AssembledModel, dofs: Floats) -> float:
    shape = Solution._of(model.discretisation, dofs)
    return largest_deflection(Quantities(shape, model.section)).value


def _geometric_stiffness(model: AssembledModel, forces: dict[str, Data]) -> PETSc.Mat:
    discretisation, cells = model.discretisation, model.discretisation.cells
    degree = 2 * max(discretisation.degree - cells.is_simplex, 1) + degree_of(*forces.values())
    points, weights = rule = discretisation.quadrature(degree)
    every, comm = np.arange(cells.count), discretisation.mesh.comm
    Nx, Ny, Nxy = (evaluate_field(key, cells, N, every, points[None]) for key, N in forces.items())
    mean, radius = (Nx + Ny) / 2, np.hypot((Nx - Ny) / 2, Nxy)
    if not global_max(comm, radius - mean) > 1e-12 * global_max(comm, radius + mean):
        raise InputError(
            "The plate cannot buckle under these membrane forces: they compress it nowhere, in no "
            "direction. Tension is positive, so a compression along x is Nx = -1."
        )
    element = basix.ufl.quadrature_element(cells.type, (3,), points=points, weights=weights)
    N = fem.Function(fem.functionspace(discretisation.mesh, element))
    N.x.array.reshape(-1, 3)[N.function_space.dofmap.list[every]] = np.stack([Nx, Ny, Nxy], axis=-1)
    tensor = ufl.as_matrix([[N[0], N[2]], [N[2], N[1]]])
    work = ufl.dot(
        tensor * TrialFunction(discretisation).gradient, TestFunction(discretisation).gradient
    )
    form = -work * ufl.dx(metadata=rule_metadata(rule))
    return restricted_matrix(discretisation, *compile_terms(discretisation, form))
