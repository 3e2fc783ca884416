"""Meshes that Gmsh makes, from outlines and from .geo files."""

import signal
import sys

import numpy as np
import pytest
from helpers import CLAMPED_SQUARE, UNIT, WORLD, area, gathered, length, turned, write_text
from processes import needs_gmsh

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import midside_offsets

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
DISC = """SetFactory("OpenCASCADE");  // not a SystemCall
Disk(1) = {0, 0, 0, 1};
Physical Curve("Exit") = {1};
"""


def worst_shape(mesh):
    """It is 4.6 for an equilateral triangle."""
    cells = Cells(mesh)
    return gathered(cells.sizes**2 / cells.volumes).max()


@needs_gmsh
@pytest.mark.parametrize(("scale", "origin"), [(1e-5, 0), (8, 3e6)])
@pytest.mark.serial
def test_a_square_anywhere(scale, origin, capfd):
    def placed(x):
        return origin + scale * turned(x, 20)

    wall = hdm.Clamped(hdm.Line(placed([(1, 0), (1, 1)])))
    mesh = hdm.outline_mesh(placed(SQUARE * [1.5, 1]), cell_size=scale / 6, parts=[wall])
    assert capfd.readouterr() == ("", "")
    assert midside_offsets(mesh) is None
    result = hdm.Plate(mesh, UNIT, [hdm.Clamped("outline"), wall]).solve(hdm.Pressure(1))
    assert result.at([placed([0.5, 0.5])])["w"] / scale**4 == pytest.approx(CLAMPED_SQUARE, 2e-4)


@needs_gmsh
@pytest.mark.parametrize("levels", [0, 1])
def test_a_disc_on_a_ring(levels):
    """Under a ring of load at its rim, the part within the support bends into a sphere."""
    rim, ring, nu = hdm.Circle((3, 4), 1), hdm.Circle((3, 4), 0.6), 0.3
    parts = [hdm.SimplySupported(ring), hdm.LineLoad(1 / (2 * np.pi), on=rim)]
    mesh = hdm.refine(hdm.outline_mesh(rim, cell_size=0.25, parts=parts), levels, parts[:1])
    result = hdm.Plate(mesh, UNIT, parts[:1]).solve(parts[1])
    moment = ((1 - nu) * (1 - 0.36) / 2 - (1 + nu) * np.log(0.6)) / (4 * np.pi)
    assert result.total_load == pytest.approx(1, rel=1e-8)
    assert result.at([(3, 4)])["w"] == pytest.approx(-moment * 0.36 / (2 + 2 * nu), rel=1e-4)


@needs_gmsh
def test_a_floor_follows_its_parts():
    panel, cut = hdm.Rectangle([(5, -1), (7, 2)]), hdm.Line([(-9, 3.5), (90, 3.5)])
    wall, bay = hdm.Line([(2, 1e-7), (2, 3), (4, 3)]), hdm.Rectangle([(0, 0), (4, 6)])
    parts = [hdm.Isotropic(D=2, nu=0, on=panel), hdm.SimplySupported(["outline", wall]), cut]
    parts += [hdm.PointSupport([(6, 1)]), hdm.Pressure(1, on=bay)]
    parts += [hdm.LineLoad(1, on=hdm.Line([(0.5, 1e-3), (7, 2e-3)]))]
    parts += [hdm.Pressure(1, on=hdm.Rectangle([(4.0002, 4), (5, 5)]))]
    parts += [hdm.Pressure(0, on=hdm.Rectangle([(5, 2.6), (7, 2.6 + gap)])) for gap in (1e-9, 1e-3)]
    holes = [hdm.Circle((1, 5), 0.05), [(6, 4), (7, 4), (7, 5)]]
    mesh, again = (
        hdm.outline_mesh(SQUARE * [8, 6], holes, cell_size=0.7, parts=parts) for _ in "ab"
    )
    assert np.array_equal(*(np.unique(gathered(m.geometry.x), axis=0) for m in (mesh, again)))
    assert worst_shape(mesh) < 15
    assert (gathered(mesh.geometry.x) == (6, 1, 0)).all(axis=1).any()
    shapes = {"panel": panel, "bay": bay, "cut": hdm.Line([(0, 3.5), (8, 3.5)])}
    mesh = hdm.with_groups(mesh, shapes=shapes)
    assert [area(mesh, "panel"), length(mesh, "cut")] == pytest.approx([4, 8])
    assert length(mesh, "outline") == pytest.approx(28)
    assert length(mesh, "holes") == pytest.approx(2 + 2**0.5 + 0.1 * np.pi, rel=1e-3)
    result = hdm.Plate(mesh, [UNIT, parts[0]], [parts[1], parts[3]]).solve(parts[4:7])
    assert result.total_load == pytest.approx(24 - 0.0025 * np.pi + 6.5 + 0.9998, rel=1e-7)


@needs_gmsh
@pytest.mark.serial
def test_a_simply_supported_re_entrant_corner_needs_no_tolerance():
    outline, supports = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], [hdm.SimplySupported()]
    meshes = hdm.outline_mesh(outline, cell_size=0.25, parts=supports), hdm.l_shape([2, 2], [4, 4])
    graded, adapted = (
        hdm.Plate(mesh, UNIT, supports, tolerance=tolerance).solve(hdm.Pressure(1))
        for mesh, tolerance in zip(meshes, (None, 0.02), strict=True)
    )
    assert graded.at([(0.6, 0.6)])["w"] == pytest.approx(adapted.at([(0.6, 0.6)])["w"], rel=6e-3)


@needs_gmsh
@pytest.mark.serial
def test_an_open_session_of_gmsh_is_left_alone():
    gmsh = pytest.importorskip("gmsh")
    handler = signal.getsignal(signal.SIGINT)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        assert Cells(hdm.outline_mesh(SQUARE, cell_size=0.5)).is_simplex
        assert (gmsh.model.getCurrent(), gmsh.option.getNumber("Mesh.RecombineAll")) == ("mine", 1)
    finally:
        gmsh.finalize()
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"outline": SQUARE[[0, 1, 3, 2]]}, r"The outline crosses itself at \(0.5, 0.5\)"),
        ({"outline": hdm.Line(SQUARE)}, "must be a list of corners or a closed shape"),
        ({"holes": [hdm.Circle((2, 2), 0.5)]}, "Hole 1, .* lies outside the outline"),
        ({"holes": [hdm.Circle((0.5, 0.5), 2)]}, "covers the whole outline"),
        ({"holes": [SQUARE / 5 + (0.9, 0.3)]}, r"crosses or touches the outline near \(1, 0.[35]"),
        ({"holes": SQUARE / 2}, "Hole 1 needs a list of finite points"),
        ({"parts": [hdm.PointSupport([(1.01, 0)])]}, r"at \(1.01, 0\) lies outside the outline"),
        ({"parts": [hdm.PointLoad(1, (0.5, 0.5))], "holes": [SQUARE / 2 + 0.2]}, "in hole 1"),
        ({"parts": [hdm.Hinge(hdm.Line([(0.5, 0), (0.5, 0.9997)]))]}, "the outline by 0.0003"),
        ({"parts": [hdm.Hinge(hdm.Circle((0.3, 0.5), 0.3))]}, r"touches the outline at \(0, 0.5"),
        ({"parts": ["left"]}, "parts takes materials"),
        ({"cell_size": 1e-7}, "With cell_size = 1e-07, .* cannot fit in memory"),
        ({"cell_size": 0}, "cell_size must be a finite number above 0"),
        pytest.param(
            {"parts": [hdm.Beam(hdm.Line([(0, 0.5), (1.3, 0.5)]), EI=1)]},
            r"The Beam cannot be placed.* off the plate from \(1, 0.5\) to \(1.3, 0.5\)",
            marks=needs_gmsh,
        ),
    ],
)
def test_bad_geometry(changes, cause):
    with pytest.raises(hdm.InputError, match=cause):
        hdm.outline_mesh(**{"outline": SQUARE, "cell_size": 0.3} | changes)


@needs_gmsh
def test_a_wall_typed_to_the_millimetre_meets_a_skew_edge():
    outline = [(0, 0), (12, 0), (12, 6), (0, 4)]

    def reaction(end):
        supports = [hdm.Clamped("outline"), hdm.SimplySupported(hdm.Line([(5, 0), (5, end)]))]
        mesh = hdm.outline_mesh(outline, cell_size=1, parts=supports)
        return hdm.Plate(mesh, UNIT, supports).solve(hdm.Pressure(1.0)).reactions[1]

    assert reaction(4.833) == pytest.approx(reaction(4 + 5 / 6), rel=1e-3)
    with pytest.raises(hdm.InputError, match=r"outside the outline, by 0\.00033"):
        hdm.outline_mesh(outline, cell_size=1, parts=[hdm.PointSupport(at=(7, 5.167))])


@needs_gmsh
def test_columns_typed_to_the_millimetre_stand_on_a_round_edge():
    columns = hdm.Column([(5.0, 0), (-2.5, 4.331), (-2.5, -4.331)], diameter=0.4)
    mesh = hdm.outline_mesh(hdm.Circle((0, 0), 5), cell_size=1.2, parts=[columns])
    result = hdm.Plate(mesh, UNIT, [columns], tolerance=0.02).solve(hdm.Pressure(1.0))
    forces = [reading.value for reading in result.point_reactions[0]]
    assert forces == pytest.approx([25 * np.pi / 3] * 3, rel=1e-3)


def test_without_gmsh(monkeypatch, folder):
    write_text(folder / "gmsh.py", "raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(folder)
    with pytest.raises(hdm.InputError, match=r"libGLU.*python-gmsh.*'\.\[gmsh\]'.*OpenGL"):
        hdm.outline_mesh(SQUARE, cell_size=1)
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(hdm.InputError, match=r"not installed.*python-gmsh"):
        hdm.read_mesh(write_text(folder / "disc.geo", DISC))


@needs_gmsh
def test_a_geo_file(folder):
    write_text(folder / "disc.geo", DISC)
    path = write_text(folder / "plate.geo", 'Include "disc.geo";\n')
    coarse, fine = hdm.read_mesh(path), hdm.read_mesh(path, cell_size=0.1)
    assert WORLD.allreduce(Cells(coarse).count) < 700 < WORLD.allreduce(Cells(fine).count)
    result = hdm.Plate(coarse, UNIT, [hdm.SimplySupported("Exit")]).solve(hdm.Pressure(1))
    assert result.at([(0, 0)])["w"] == pytest.approx(5.3 / 1.3 / 64, rel=1e-4)
    with pytest.raises(hdm.InputError, match="cannot fit in memory"):
        hdm.read_mesh(path, cell_size=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (DISC + 'SystemCall "true";', "uses SystemCall"),
        (DISC + 'Printf("a;") > "out.txt";', "uses Printf"),
        (DISC + 'Include "other.geo";', "other.geo uses Save"),
        (DISC + "Include name;", "uses Include, which may only name"),
        pytest.param(DISC + "Point(7) = {0, 0;\n", "line 4: syntax error", marks=needs_gmsh),
        pytest.param("Point(1) = {0, 0, 0};\n", "it has no surface", marks=needs_gmsh),
    ],
)
def test_bad_geo_files(folder, text, cause):
    write_text(folder / "other.geo", 'Save "out.msh";')
    with pytest.raises(hdm.InputError, match=cause):
        hdm.read_mesh(write_text(folder / "bad.geo", text))
