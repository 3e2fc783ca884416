"""Natural vibrations and buckling. Everything is collective."""

import time

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError, warn
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.extremes import largest_deflection
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.rigid_body import rigid_motions
from hdm_dolfinx._plates.theory_warnings import warn_if_thick, warn_of_point_forces
from hdm_dolfinx._solvers.eigen import Pencil, check_request
from hdm_dolfinx._solvers.linear import SolverChain


def vibrate(model: AssembledModel, count: int) -> ModalResult:
    """The lowest natural frequencies, from K x = ω² M x."""
    start = time.perf_counter()
    check_request(model, count)
    mass, rigid = model.assemble(term.mass() for term in model.terms), model.rigid_motions.number
    # Unless the rigid supports alone stop every rigid motion, K may be singular, or nearly.
    shift = -_bending_scale(model) if rigid_motions(model.discretisation).number else 0.0
    assembled = time.perf_counter()
    squares, dofs, solver = _lowest(model, mass, count, shift)
    if len(squares) < count:
        raise SolveError(f"SLEPc found {len(squares)} modes, not {count}. Ask for fewer.")
    squares[:rigid] = np.where(squares[:rigid] < -1e-6 * shift, 0.0, squares[:rigid])
    shapes = [model.state(model, x * np.sign(_peak(model, x))) for x in dofs]
    warn_if_thick(model, shapes[rigid:], first_mode=rigid + 1)
    warn_of_point_forces(shapes[-1])
    return ModalResult(np.maximum(squares, 0), shapes, solver, model.seconds(start, assembled))


def buckle(model: AssembledModel, forces: dict[str, Data], count: int) -> BucklingResult:
    """The lowest positive λ with K x = λ G x, where G is the geometric stiffness."""
    start = time.perf_counter()
    check_request(model, count)
    model.require_stable()
    geometric = model.assemble(term.geometric_stiffness(forces) for term in model.terms)
    assembled = time.perf_counter()
    factors, dofs, solver = _lowest(model, geometric, count, 0.0)
    if len(factors) == 0:
        raise SolveError(
            "The plate cannot buckle under these membrane forces: the tension outweighs the "
            "compression in every shape that this mesh can take. A finer one may find short waves."
        )
    if len(factors) < count:
        warn(f"On this mesh the plate buckles in {len(factors)} shape(s), not {count}.")
    shapes = [model.state(model, x / _peak(model, x)) for x in dofs]
    warn_if_thick(model, shapes, first_mode=1)
    warn_of_point_forces(shapes[-1])
    return BucklingResult(factors, shapes, solver, model.seconds(start, assembled))


def _bending_scale(model: AssembledModel) -> float:
    """100 D / (ρ t L⁴) at its least: a fraction of the first eigenvalue that bends a free plate."""
    cells, section, comm = model.discretisation.cells, model.section, model.mesh.comm
    mass = section.mass(model.discretisation, "Modes need")
    softest = 2 * np.linalg.eigvalsh(section.stiffness[:, 3:, 3:])[section.material_of, :1]
    stiffness = -global_max(comm, -softest * section.scale(mass.cells, mass.points)[..., 3] ** 2)
    heaviest = global_max(comm, mass.weights.sum(axis=1) / cells.volumes)
    return 100 * stiffness / (heaviest * cells.extent() ** 4)


def _lowest(
    model: AssembledModel, mass: PETSc.Mat, count: int, shift: float
) -> tuple[Floats, list[Floats], dict[str, str | int]]:
    options, levels = model.definition.petsc_options, model.levels
    pencil = Pencil(
        model, mass, options, model.discretisation.oscillations, model.discretisation.name
    )
    # There are dozens of solves, so factors pay at any size.
    method = "multigrid" if model.definition.solver == "multigrid" else "direct"
    chain = SolverChain(model, pencil.shifted(shift), method, options, levels, None, True)
    return *pencil.lowest(count, shift, chain.current), chain.current.description


def _peak(model: AssembledModel, dofs: Floats) -> float:
    return largest_deflection(Quantities(model.state(model, dofs))).value
