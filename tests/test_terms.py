"""The mechanisms that a new part of a plate stands on: terms, the integrator, the section law."""

import gc
import weakref
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import (
    ELEMENTS,
    UNIT,
    VARIANTS,
    awkward,
    dense,
    gathered,
    line,
    make_mesh,
    random_solution,
    renumbered,
    turned,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._fem.integration import on_cells, on_edges
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._forms.assembly import Bilinear
from hdm_dolfinx._forms.residual import FunctionBlock
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.selectors import facets_at
from hdm_dolfinx._plates.results.reactions import reactions
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.term import OperatorTerm, PlateTerm
from hdm_dolfinx._studies import families

DEGREES = 25
ENDS, SIDES = ([line(axis, value, DEGREES) for value in (0, 1)] for axis in (0, 1))
MIDSPAN = turned([(0.5, 0.0), (0.5, 0.4)], DEGREES)


class BeamTerm(PlateTerm):
    def __init__(self, D, beam):
        self.unknowns = {"w": D.unknowns}
        along = on_edges(D, facets_at(D.cells, D.bcs.boundary, beam.on), D.degree)
        t = turned([1.0, 0.0], DEGREES)
        w_tt = np.tile(np.outer(t, t).ravel(), (len(along.cells), 1, 1))
        self._bending = replace(along, derivative=2, directions=w_tt).times("EI", beam.EI)
        self._mass = along.times("mass", beam.mass)

    def stiffness(self, dofs):
        return {("w", "w"): self._bending.matrix()}

    def forces(self, dofs):
        return {"w": self._bending.load(self._bending.stresses(dofs["w"]))}

    def mass(self):
        return {("w", "w"): self._mass.matrix()}


@dataclass(frozen=True)
class Beam(Support):
    """A part that the package knows nothing of."""

    _dimension, _is_rigid = 1, False

    on: object
    EI: float
    mass: float

    def _terms(self, discretisation, index):
        return [BeamTerm(discretisation, self)]


def one_way_slab(scheme="argyris", **options):
    """With ν = 0, and beams that are loaded and weigh as they are stiff, it bends as one beam."""
    points, cells = renumbered(*families.perturbed(6))
    material = hdm.Isotropic(E=12 * 2.0 / 0.1**3, nu=0.0, thickness=0.1, density=30.0)
    supports = [hdm.SimplySupported(ENDS, in_plane="free"), Beam(SIDES, EI=2.0 * 5, mass=3.0 * 5)]
    plate = hdm.Plate(
        make_mesh(turned(points, DEGREES), cells), material, supports, scheme, **options
    )
    return plate, [hdm.Pressure(1e-3), hdm.LineLoad(1e-3 * 5, SIDES)]


def test_a_new_term_bends_as_a_beam():
    plate, loads = one_way_slab()
    result = plate.solve(loads)
    assert result.at(MIDSPAN)["w"] == pytest.approx(5 / 384 * 1e-3 / 2, rel=1e-9)
    assert result.reactions == pytest.approx([11e-3, 0])


def test_a_new_term_joins_the_other_analyses():
    plate, loads = one_way_slab()
    assert plate.modes(1).frequencies == pytest.approx([np.pi / 2 * np.sqrt(2 / 3)], rel=1e-7)
    deflection = plate.large_deflection(loads).at(MIDSPAN)["w"]
    assert deflection == pytest.approx(5 / 384 * 1e-3 / 2, rel=1e-6)
    plate, loads = one_way_slab("hct", tolerance=5e-3)
    result = plate.solve(loads)
    assert len(result.steps) > 1
    assert result.at(MIDSPAN)["w"] == pytest.approx(5 / 384 * 1e-3 / 2, rel=1e-4)


@dataclass(frozen=True, kw_only=True)
class OperatorSpring(hdm.PointSpring):
    def _terms(self, D, index):
        at, dofmap = D.bcs.locations[index], D.dofmap
        rows = len(at.points) * (D.mesh.comm.rank == 0)
        columns = dofmap.to_global(dofmap.cell_dofs(at.cell))
        values = at.share[:, None] * D.basis(0, at.cell, at.reference)[:, 0]
        shape = rows, dofmap.owned
        B = matrix_from_entries(D.mesh.comm, shape, at.point[:, None], columns, values)
        return [OperatorTerm(D, B, np.full(rows, self.stiffness))]


def test_an_operator_term_keeps_condensation_and_prescribed_data():
    points, found = [(0.31, 0.77), (0.5, 0.5)], []
    for kind in hdm.PointSpring, OperatorSpring:
        supports = [hdm.Clamped("left", deflection=0.1), kind(points, stiffness=400.0)]
        plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4], "triangle"), UNIT, supports, "hhj")
        assert plate._model.condensation is not None
        found.append(plate.solve(hdm.Pressure(1.0)).at(points)["w"])
    assert found[1] == pytest.approx(found[0], rel=1e-9)


def assert_close(found, expected):
    scale = np.sqrt(np.abs(np.diag(expected))) + 1e-100  # the slopes of hhj have no gradient
    assert np.abs((found - expected) / np.outer(scale, scale)).max() < 1e-10


@pytest.mark.parametrize("name", ELEMENTS)
def test_the_kernels_are_the_integrators_quick_case(name):
    D = awkward(name, 4, degrees=DEGREES)
    tensor = hdm.Orthotropic(E1=9, E2=2, G12=1, nu12=0.3, angle=40, thickness=1)._tensor()
    area = on_cells(D, np.ones(D.cells.count, bool), D.degree)
    moduli = np.broadcast_to(tensor.components.reshape(4, 4), (*area.weights.shape, 4, 4))
    bending, regions = replace(area, derivative=2, moduli=moduli), D.everywhere(tensor)
    assert_close(dense(bending.matrix()), dense(D.stiffness(regions)))
    dofs = random_solution(D)._dofs
    found, expected = map(gathered, (bending.load(bending.stresses(dofs)), D.forces(regions, dofs)))
    assert np.abs(found - expected).max() < 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_integrator_on_gradients_matches_a_form(variant):
    D, N = awkward(variant, degrees=DEGREES), np.array([[2.0, 0.5], [0.5, 1.0]])
    area = on_cells(D, np.ones(D.cells.count, bool), D.degree)
    found = replace(area, derivative=1, moduli=np.broadcast_to(N, (*area.weights.shape, 2, 2)))
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    form = ufl.dot(fem.Constant(D.mesh, N) * u.gradient, v.gradient) * ufl.dx
    assert_close(dense(found.matrix()), dense(Bilinear(D, form).matrix()))


@pytest.mark.parametrize("thickness", [0.2, lambda x: 0.2 + 0 * x[0]], ids=["number", "function"])
def test_the_section_law_is_hookes_law_through_the_thickness(thickness):
    E, nu, t = 7e4, 0.3, 0.2
    cells = Cells(hdm.rectangle([1, 1], [4, 4]))
    section = Section(cells, hdm.Isotropic(E=E, nu=nu, thickness=thickness))
    where = np.arange(cells.count), cells.reference_centroid[None, None]
    strains = np.random.default_rng(0).normal(size=(cells.count, 1, 6))
    hooke = E / (1 - nu**2) * np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]])
    resultants = 0
    for height in np.array([-0.5, 0.5]) / np.sqrt(3):  # Gauss's rule
        stresses = (strains[..., :3] + height * t * strains[..., 3:]) @ hooke
        assert section.stresses(*where, strains, height) == pytest.approx(stresses)
        resultants += t / 2 * np.dstack([stresses, height * t * stresses])
    assert section.resultants(*where, strains) == pytest.approx(resultants)


@pytest.mark.filterwarnings("ignore:The foundation is in tension")
def test_results_add_up_by_their_dofs_loads_and_residuals():
    supports = [
        hdm.SimplySupported("left"),
        hdm.PointSupport([(0.93, 0.2), (0.8, 0.9)]),
        hdm.PointSpring([(0.5, 0.5), (0.31, 0.77)], stiffness=40),
        hdm.LineSpring("top", stiffness=9, rotational_stiffness=2),
    ]
    plate = hdm.Plate(hdm.rectangle([1, 1], [6, 6]), UNIT, supports, "hct", foundation=20)
    loads = [hdm.Pressure(1.0), hdm.PointLoad(2.0, (0.6, 0.1))]
    (first, second), both = map(plate.solve, loads), plate.solve(loads)
    (state,) = first._states
    state.dofs["w"].x.array[:] += second._states[0].dofs["w"].x.array
    load = first._load["w"].x.array + second._load["w"].x.array
    residual = first._residual["w"].x.array + second._residual["w"].x.array
    forces = reactions(state, load, residual)
    assert list(map(np.sum, forces)) == pytest.approx([*both.reactions, both.foundation_reaction])
    assert forces[2] == pytest.approx(40 * both.at(supports[2].at)["w"])


def test_a_result_lets_go_of_the_matrix_and_its_factors():
    plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), UNIT, [hdm.Clamped()])
    result, model = plate.solve(hdm.Pressure(1.0)), weakref.ref(plate._model)
    gc.disable()
    try:
        del plate
        assert model() is None
    finally:
        gc.enable()
    assert result.total_reaction == pytest.approx(1)


@pytest.mark.parametrize("offset", [0.0, -2e3, -1e5])
def test_shifts_of_the_orthogonal_recovery_against_a_dense_solver(offset):
    mesh = make_mesh(*families.diagonal(10))
    D = hdm.discretisation(mesh, "gradient-recovery", recovery="orthogonal", r=100)
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    b = u.value * v.value * ufl.dx
    a = hdm.Tensor.identity().energy(u, v) * ufl.dx + fem.Constant(mesh, offset) * b
    K, M = (dense(Bilinear(D, form).matrix().convert("dense")) for form in (a, b))
    expected = np.sort(np.linalg.eigvals(np.linalg.solve(M, K)).real)[:3]
    assert hdm.EigenProblem(a, b).solve(3).values == pytest.approx(expected, rel=1e-7)


def test_a_foundation_raises_the_orthogonal_recoverys_eigenvalues_by_its_modulus():
    mesh = make_mesh(*families.diagonal(10))
    material = hdm.Isotropic(D=1.0, nu=0.3, thickness=1.0, density=1.0)
    options = {
        "scheme": "gradient-recovery",
        "scheme_options": {"recovery": "orthogonal", "r": 100},
    }
    bare, bedded = (
        hdm.Plate(mesh, material, [hdm.Clamped()], foundation=k, **options).modes(2).frequencies
        for k in (0.0, 500.0)
    )
    assert (2 * np.pi) ** 2 * (bedded**2 - bare**2) == pytest.approx([500, 500], rel=1e-6)


def test_a_large_deflection_result_lets_go_of_its_forms():
    plate, loads = one_way_slab("morley")
    result = plate.large_deflection(loads)
    gc.collect()
    assert not any(isinstance(thing, FunctionBlock) for thing in gc.get_objects())
    assert np.isfinite(result.at(MIDSPAN)["Nx"]).all()


@dataclass(frozen=True)
class Factored(hdm.Pressure):
    def __post_init__(self):
        object.__setattr__(self, "value", 1.5 * self.value)


class Wheel(hdm.PointLoad):
    def __init__(self, x):
        super().__init__(10.0, (x, 0.5))
        self.label = "crane"


@pytest.mark.parametrize("estimate", [False, True])
@pytest.mark.filterwarnings("ignore:.*beyond linear theory")
def test_a_users_own_loads_are_not_made_again(estimate):
    material = hdm.Isotropic(E=1e3, nu=0.3, thickness=Fraction(1, 20))
    plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), material, [hdm.Clamped()], estimate=estimate)
    assert plate.solve([Factored(2.0), Wheel(0.3)]).total_load == pytest.approx(13)


def test_warnings_point_at_the_program():
    result = hdm.Plate(hdm.disc(1.0, 4), UNIT, [hdm.Clamped()], "argyris").solve(hdm.Pressure(1.0))
    with pytest.warns(hdm.HDMWarning, match="shear forces") as caught:
        assert result.shear_forces.name == "shear_forces"
    assert [warning.filename for warning in caught] == [__file__]
