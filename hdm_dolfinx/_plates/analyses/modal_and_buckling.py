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
from hdm_dolfinx._fem.integration import Sites, degree_of
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._forms.arguments import TestFunction, TrialFunction
from hdm_dolfinx._forms.assembly import compile_terms, restricted_matrix
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._mesh.coefficients import Data, evaluate_field
from hdm_dolfinx._plates.loads import mass_sites
from hdm_dolfinx._plates.model import Structure
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.results.extremes import largest_deflection
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._solvers.eigen import Pencil, check_request
from hdm_dolfinx._solvers.linear import SolverChain


def vibrate(structure: Structure, count: int) -> ModalResult:
    """The lowest natural frequencies, from K x = ω² M x."""
    start, scheme = time.perf_counter(), structure.scheme
    check_request(scheme, count)
    sites = mass_sites(scheme, structure.sections, "Modes need", scheme.degree)
    mass, rigid = sites.matrix(), structure.rigid_motions.number
    shift = -_bending_scale(structure, sites) if rigid or structure.springs else 0.0
    assembled = time.perf_counter()
    squares, dofs, solver = _lowest(structure, mass, count, shift)
    if len(squares) < count:
        raise SolveError(f"SLEPc found {len(squares)} modes, not {count}. Ask for fewer.")
    squares[:rigid] = np.where(squares[:rigid] < -1e-6 * shift, 0.0, squares[:rigid])
    shapes = [Solution._of(scheme, x * np.sign(_peak(structure, x))) for x in dofs]
    seconds = structure.seconds(start, assembled)
    return ModalResult(np.maximum(squares, 0), shapes, structure.sections, solver, seconds)


def buckle(structure: Structure, forces: dict[str, Data], count: int) -> BucklingResult:
    """The lowest positive λ with K x = λ G x, where G is −∫ N ∇u · ∇v."""
    start, scheme = time.perf_counter(), structure.scheme
    check_request(scheme, count)
    structure.require_stable()
    geometric = _geometric_stiffness(structure, forces)
    assembled = time.perf_counter()
    factors, dofs, solver = _lowest(structure, geometric, count, 0.0)
    if len(factors) == 0:
        raise SolveError(
            "The plate cannot buckle under these membrane forces: the tension outweighs the "
            "compression in every shape that this mesh can take. A finer one may find short waves."
        )
    if len(factors) < count:
        message = f"On this mesh the plate buckles in {len(factors)} shape(s), not {count}."
        warnings.warn(message, HDMWarning, stacklevel=2)
    shapes = [Solution._of(scheme, x / _peak(structure, x)) for x in dofs]
    seconds = structure.seconds(start, assembled)
    return BucklingResult(factors, shapes, structure.sections, solver, seconds)


def _bending_scale(structure: Structure, mass: Sites) -> float:
    """100 D / (ρ t L⁴) at its least: a fraction of the first eigenvalue that bends a free plate."""
    cells, sections, comm = structure.scheme.cells, structure.sections, structure.scheme.mesh.comm
    softest = np.linalg.eigvalsh(sections.tensors.reshape(-1, 4, 4))[sections.material_of, 1]
    stiffness = -global_max(comm, -softest[:, None] * sections.factor(mass.cells, mass.points))
    heaviest = global_max(comm, mass.weights.sum(axis=1) / cells.volumes)
    return 100 * stiffness / (heaviest * cells.extent() ** 4)


def _lowest(
    structure: Structure, mass: PETSc.Mat, count: int, shift: float
) -> tuple[Floats, list[Floats], dict[str, str | int]]:
    scheme, options = structure.scheme, structure.definition.petsc_options
    pencil = Pencil(scheme, structure.matrix, mass, structure.forces, options)
    # There are dozens of solves, so factors pay at any size.
    method = "multigrid" if structure.definition.solver == "multigrid" else "direct"
    chain = SolverChain(scheme, pencil.shifted(shift), method, options, positive_definite=True)
    return *pencil.lowest(count, shift, chain.current), chain.current.description


def _peak(structure: Structure, dofs: Floats) -> float:
    shape = Solution._of(structure.scheme, dofs)
    return largest_deflection(Quantities(shape, structure.sections)).value


def _geometric_stiffness(structure: Structure, forces: dict[str, Data]) -> PETSc.Mat:
    scheme, cells = structure.scheme, structure.scheme.cells
    degree = 2 * max(scheme.degree - cells.is_simplex, 1) + degree_of(*forces.values())
    points, weights = rule = scheme.quadrature(degree)
    every, comm = np.arange(cells.count), scheme.mesh.comm
    Nx, Ny, Nxy = (evaluate_field(key, cells, N, every, points[None]) for key, N in forces.items())
    mean, radius = (Nx + Ny) / 2, np.hypot((Nx - Ny) / 2, Nxy)
    if not global_max(comm, radius - mean) > 1e-12 * global_max(comm, radius + mean):
        raise InputError(
            "The plate cannot buckle under these membrane forces: they compress it nowhere, in no "
            "direction. Tension is positive, so a compression along x is Nx = -1."
        )
    element = basix.ufl.quadrature_element(cells.type, (3,), points=points, weights=weights)
    N = fem.Function(fem.functionspace(scheme.mesh, element))
    N.x.array.reshape(-1, 3)[N.function_space.dofmap.list[every]] = np.stack([Nx, Ny, Nxy], axis=-1)
    tensor = ufl.as_matrix([[N[0], N[2]], [N[2], N[1]]])
    work = ufl.dot(tensor * TrialFunction(scheme).gradient, TestFunction(scheme).gradient)
    form = -work * ufl.dx(metadata=rule_metadata(rule))
    return restricted_matrix(scheme, *compile_terms(scheme, form))
