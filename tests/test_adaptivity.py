"""Error estimates, and refinement to a tolerance."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem
from helpers import (
    TRIANGLES,
    UNIT,
    WORLD,
    awkward,
    disc,
    line,
    make_mesh,
    renumbered,
    singular_plate,
    solved_for,
    turned,
)
from reference_analyses import l_shape, rhombus
from reference_plates import CLAMPED, HINGED
from reference_spectra import UNIT as WITH_MASS

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.conformity import require_conforming
from hdm_dolfinx._studies import families
from hdm_dolfinx._studies.examples import EXAMPLES

LOAD = hdm.Pressure(1.0)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("scheme", "tolerances", "rate"),
    [("morley", (0.2, 0.05), 0.5), ("hct", (0.03, 0.004), 1), ("hhj", (0.01, 0.001), 1.5)],
)
def test_optimal_rate_on_the_l_shape(scheme, tolerances, rate):
    sizes, errors = [], []
    for tolerance in tolerances:
        result, error = singular_plate(scheme, l_shape(4), tolerance=tolerance)
        assert error / 1.5 < result.error_estimate <= min(tolerance, 1.5 * error)
        sizes.append(result.discretisation.size)
        errors.append(error)
    assert (
        np.polyfit(np.log(sizes), np.log(errors), 1)[0] < -0.88 * rate
    )  # uniform refinement has 0.27


@pytest.mark.serial
@pytest.mark.filterwarnings("ignore:.*may be off by about")
def test_argyris_beats_uniform_refinement():
    adapted, error = singular_plate("argyris", l_shape(4), tolerance=2e-3)
    uniform, uniform_error = singular_plate("argyris", l_shape(32), estimate=True)
    assert adapted.discretisation.size < uniform.discretisation.size
    assert error < uniform_error / 20
    assert 0.5 < adapted.error_estimate / error < 2
    assert 0.5 < uniform.error_estimate / uniform_error < 2


@pytest.mark.serial
@pytest.mark.parametrize("variant", [*TRIANGLES, "hhj", "bfs", "adini", "quadratic"])
@pytest.mark.parametrize(("length", "stiffness"), [(1e-4, 1e-9), (1e3, 1e12)])
def test_estimate_for_a_smooth_solution_in_any_units(variant, length, stiffness):
    given = awkward(variant, 16 if variant == "quadratic" else 8)
    given.mesh.geometry.x[:] *= length
    material = hdm.Isotropic(D=stiffness, nu=0.0)
    plate = hdm.Plate(given.mesh, material, CLAMPED, given.name, estimate=True)
    D = fem.Constant(given.mesh, stiffness)
    result, error = solved_for(plate, lambda x: EXAMPLES[1](x / length), D)
    assert result.steps == [(given.size, result.error_estimate)]
    assert 0.7 < result.error_estimate / error < 1.4


@pytest.mark.serial
def test_hinged_rhombus():
    """Morley's series solution (1963) gives 0.408e-3 at the centre."""
    centre = [((1 + 0.75**0.5) / 2, 0.25)]
    found = [
        hdm.Plate(rhombus(4), UNIT, HINGED, scheme, tolerance=0.04).solve(LOAD).at(centre)["w"][0]
        for scheme in ("morley", "hct", "hhj")
    ]
    assert found[0] == pytest.approx(found[1], rel=0.01)
    assert found == pytest.approx([0.408e-3] * 3, rel=0.01)


def test_ranks_agree_step_by_step():
    lines, steps = [], []
    for comm in (WORLD, MPI.COMM_SELF):
        plate = hdm.Plate(rhombus(4, comm), UNIT, HINGED, tolerance=0.08, progress=lines.append)
        result = plate.solve(LOAD)
        steps.append(np.array(result.steps))
    assert len(lines) == 2 * len(result.steps) > 6
    assert steps[0] == pytest.approx(steps[1], rel=1e-6)
    cells = Cells(result.discretisation.mesh)
    require_conforming(cells, "the mesh")
    assert (cells.sizes**2 / cells.volumes).max() < 20


def test_supports_regions_and_loads_follow():
    stiff = hdm.Isotropic(D=4.0, nu=0.3, on=lambda x: x[0] < 0.5)
    supports = [
        hdm.Clamped(line(0, 0)),
        hdm.SimplySupported(line(0, 1)),
        hdm.PointSpring(on=lambda x: np.hypot(x[0] - 0.5, x[1]) < 0.1, stiffness=9.0),
    ]
    loads = [hdm.Pressure(2.0, on=lambda x: x[1] > 0.75), hdm.LineLoad(3.0, on=line(1, 0.25))]
    mesh = make_mesh(*renumbered(*families.diagonal(4)))
    adapted = hdm.Plate(mesh, [UNIT, stiff], supports, tolerance=0.02).solve(loads)
    supports[2] = hdm.PointSpring((0.5, 0), stiffness=9.0)
    uniform = hdm.Plate(hdm.refine(mesh, 3), [UNIT, stiff], supports).solve(loads)
    assert len(adapted.steps) > 2
    assert adapted.total_load == pytest.approx(3.5)
    assert adapted.reactions == pytest.approx(uniform.reactions, rel=1e-3)


@pytest.mark.parametrize("knows_arcs", [True, False])
@pytest.mark.parametrize(("scheme", "tolerance"), [("hct", 0.01), ("hhj", 1e-4)])
def test_new_vertices_go_onto_the_curve(scheme, tolerance, knows_arcs):
    mesh = hdm.disc(1.0, 3) if knows_arcs else make_mesh(*renumbered(*disc(3)))
    on_rim = hdm.SimplySupported(lambda x: np.isclose(np.hypot(x[0], x[1]), 1))
    result = hdm.Plate(mesh, UNIT, [on_rim], scheme, tolerance=tolerance).solve(LOAD)
    ends = result.discretisation.restraints.curves.edges.ends
    assert WORLD.allreduce(len(ends)) > 24
    assert np.linalg.norm(ends, axis=2) == pytest.approx(1, abs=1e-12)
    assert result.at([(0, 0)])["w"] == pytest.approx(0.0637019, rel=2e-3)


def test_the_limit_of_unknowns_is_said():
    plate = hdm.Plate(l_shape(4), UNIT, CLAMPED, tolerance=1e-6, max_unknowns=300)
    with pytest.warns(hdm.HDMWarning, match="tolerance 1e-06 is not met.* max_unknowns = 300"):
        result = plate.solve(LOAD)
    assert result.steps[-1] == (result.discretisation.size, result.error_estimate)
    assert 100 < result.discretisation.size <= 300


def test_nothing_to_refine():
    mesh = hdm.rectangle([2, 1], [2, 2])
    floating = hdm.Plate(mesh, UNIT, [], foundation=3.0, tolerance=1e-3)
    assert len(floating.solve(LOAD).steps) == 1
    assert floating.solve().error_estimate == 0


@pytest.mark.parametrize("scheme", ["hct", "hhj"])
def test_modes_of_a_free_plate_to_a_tolerance(scheme):
    plate = hdm.Plate(hdm.rectangle([1, 1], [2, 2]), WITH_MASS, [], scheme, tolerance=0.04)
    result = plate.modes(7)
    exact = np.array([13.4681974, 19.5961374, 24.2702009, 34.800891])
    errors = (2 * np.pi * result.frequencies[3:] / exact) ** 2 - 1
    assert 0.5 < np.sqrt(np.abs(errors).max()) / result.error_estimate < 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "bfs", "tolerance": 0.1}, "triangular elements"),
        ({"scheme": "finite-volume", "estimate": True}, "no error estimate"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"scheme": "bfs", "max_unknowns": 0.5}, "max_unknowns must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(hdm.InputError, match=message):
        hdm.Plate(hdm.rectangle([1, 1], [8, 8], "quadrilateral"), UNIT, CLAMPED, **options)


@pytest.mark.filterwarnings("ignore:.*may be off by about")
def test_a_dolfinx_function_cannot_follow():
    mesh = l_shape(4)
    pressure = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    with pytest.raises(hdm.InputError, match="cannot follow"):
        hdm.Plate(mesh, UNIT, CLAMPED, "hct", estimate=True).solve(hdm.Pressure(pressure))
    pressure.x.array[:] = 1  # the next degree needs no other mesh
    plate = hdm.Plate(mesh, UNIT, CLAMPED, estimate=True)
    expected = plate.solve(LOAD).error_estimate
    assert plate.solve(hdm.Pressure(pressure)).error_estimate == pytest.approx(expected)
    with pytest.warns(hdm.HDMWarning, match="not met.*cannot follow"):
        hdm.Plate(mesh, UNIT, CLAMPED, tolerance=1e-3).solve(hdm.Pressure(pressure))


@pytest.mark.serial
def test_a_mode_that_the_first_mesh_lacks_is_found():
    """A thin pocket of two cells buckles first, at 10.86; the first mesh gives 38.5."""
    pocket = hdm.Isotropic(
        D=0.12**3, nu=0.3, on=lambda x: (abs(x[:2] - 3 / 16) < 1 / 16).all(axis=0)
    )
    plate = hdm.Plate(hdm.rectangle([1, 1], [8, 8]), [UNIT, pocket], HINGED, tolerance=0.1)
    assert plate.buckling(Nx=-1, count=1).load_factors == pytest.approx([10.86], rel=0.01)


def test_a_point_that_refinement_leaves_in_a_hole():
    mesh = hdm.annulus(1, 0.3, 2)
    on_chord = turned([0.3 * np.cos(np.pi / 24), 0], 7.5)
    load, supports = hdm.PointLoad(1.0, on_chord), [hdm.SimplySupported("outer")]
    coarse, fine = (hdm.Plate(m, UNIT, supports).solve(load) for m in (mesh, hdm.refine(mesh, 3)))
    assert fine.at([on_chord])["w"] == pytest.approx(coarse.at([on_chord])["w"], rel=0.05)
    with pytest.raises(hdm.InputError, match="outside"):
        fine.at([0.9 * on_chord])


def test_a_settlement_does_not_hide_the_error():
    mesh = hdm.rectangle([1, 1], [2, 2])
    level, settled = (
        hdm.Plate(mesh, UNIT, [hdm.Clamped(deflection=w)], estimate=True).solve(LOAD)
        for w in (0, 1e3)
    )
    assert settled.error_estimate == pytest.approx(level.error_estimate, rel=1e-6)
