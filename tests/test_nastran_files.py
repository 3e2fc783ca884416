"""Nastran decks: nothing that holds grid points, elements or members of a set is lost."""

import numpy as np
import pytest
from helpers import area, length, write_text
from mesh_samples import MESHES, POINTS, QUADS, at, grids, places, read

import hdm_dolfinx as hdm

BULK = grids() + QUADS
EVERY = at(*range(1, 10))


def test_stored_decks():
    assert places(hdm.read_mesh(MESHES / "cylindrical_grids.bdf")) == [(0, 0), (0, 1), (1, 0)]
    assert area(hdm.read_mesh(MESHES / "unknown_shell_card.bdf")) == 2
    mesh = hdm.read_mesh(MESHES / "nastran_thru_twice.bdf")
    assert (len(places(mesh, "SPC 1")), length(mesh, "SPC 1")) == (10, 2)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("text", "name", "nodes"),
    [
        ("SPC1,1,3,1,THRU,9,BY,4,2", "SPC 1", [1, 2, 5, 9]),
        ("SPC1,1,123,9,THRU,2,BY,-3", "SPC 1", [3, 6, 9]),
        ("SPC1,1,3,1,2,3,4,5,6,7", "SPC 1", range(1, 8)),
        ("SPC1,1,3,1,2,\n 3,4", "SPC 1", [1, 2, 3, 4]),
        ("SPC1,1,3,1,,,,,,+A\nSPC1,2,3,5,,,,,,+B\n+A,2\n+B,6", "SPC 1", [1, 2]),
        ("SPC1    1       3       1       THRU\n        3", "SPC 1", [1, 2, 3]),
        ("SPC,1,1,3,0.,2,12,0.\nSPC1,2,3,9\nSPC1,3,3,5\nSPCADD,7,1,2", "SPC 7", [1, 9]),
        ("GRID,5,,1.,1.,0.,,35", "PS", [5]),
        ("\ufeffSPC1,1,3,\u00a02", "SPC 1", [2]),
        ("GRDSET,,,,,,,3", "PS", range(1, 10)),
        ("SET1,4,5,THRU,9,EXCEPT,6,7,1", "SET 4 nodes", [1, 5, 8, 9]),
        ("SET1,4,1,2", "SET 4 nodes", [1, 2]),
        ("SET3,4,GRID,1,THRU,3", "SET 4", [1, 2, 3]),
        ("SET,4,GRID,LIST\n,1,3", "SET 4", [1, 3]),
        ("  INCLUDE 'mo\n   re.bdf' $ a comment", "SPC 1", [8]),
    ],
)
def test_ways_to_list_grid_points(folder, text, name, nodes):
    write_text(folder / "more.bdf", "SPC1,1,3,8")
    assert places(read(folder, "a.bdf", BULK + text), name) == at(*nodes)


def test_sets_of_elements_and_of_case_control(folder):
    control = "SET 1 = 7,\n 8 THRU 9\nSET 2 = 10., 20.\nBEGIN BULK\n"
    sets = "SET3,3,ELEM,1,THRU,3\nSET3,4,PROP,2\nSET1,5,1\nCONROD,11,1,2,1\nSET3,6,ELEM,11\nENDDATA"
    mesh = read(folder, "a.bdf", control + BULK + sets)
    assert [area(mesh, name) for name in ("SET 3", "SET 4", "SET 5 elements")] == [3, 2, 1]
    assert [length(mesh, "SET 1"), length(mesh, "SET 6")] == [2, 1]
    with pytest.raises(hdm.InputError, match="'SET 2' could not be read"):
        length(mesh, "SET 2")


def polar(points):
    x, y, z = points.T
    return np.column_stack([np.hypot(x, y), np.degrees(np.arctan2(y, x)), z])


def spherical(points):
    r, around, z = polar(points).T
    return np.column_stack([np.hypot(r, z), np.degrees(np.arctan2(r, z)), around])


# This system has its origin at (1, 2, 3), and its x, y and z along the basic y, z and x.
TURNED = "1.,2.,3.,5.,2.,3.\n,7.,4.,3.\n"
LOCAL = (POINTS - [1, 2, 3])[:, [1, 2, 0]]
MARKS = "GRID,21,0,1.,2.,3.\nGRID,22,0,5.,2.,3.\nGRID,23,0,7.,4.,3.\n"


@pytest.mark.serial
@pytest.mark.parametrize(
    "text",
    [
        f"CORD2R,4,,{TURNED}" + grids(LOCAL, 4),
        f"CORD2C,4,0,{TURNED}GRDSET,,4\n" + grids(polar(LOCAL)),
        grids(spherical(LOCAL), 4) + f"CORD2S,4,,{TURNED}",
        f"CORD1C,3,22,23,21,4,21,22,23\nGRDSET,,4\n{MARKS}" + grids(polar(LOCAL)),
        f"CORD2R,5,4,2.,90.,0.,2.,90.,1.\n,3.,90.,0.\nCORD2C,4,,{TURNED}"
        + grids(np.column_stack([LOCAL[:, 1] - 2, -LOCAL[:, 0], LOCAL[:, 2]]), 5),
    ],
    ids=["rectangular", "by default", "spherical", "by grid points", "chained"],
)
def test_coordinate_systems(folder, text):
    mesh = read(folder, "a.bdf", text + QUADS + "SET3,1,GRID,2,7")
    assert (places(mesh), places(mesh, "SET 1")) == (EVERY, at(2, 7))


@pytest.mark.parametrize(
    "text", [grids(POINTS[:, [0, 2, 1]]), f"CORD2R,4,,{TURNED}" + grids(rest=",4")]
)
def test_the_deflection_is_the_component_across_the_plate(folder, text):
    mesh = read(folder, "a.bdf", text + QUADS + "SPC1,1,2,1\nSPC1,1,13456,9")
    assert places(mesh, "SPC 1") == at(1)


def test_some_mid_side_nodes_may_be_left_out(folder):
    text = grids([[0, 0, 0], [2, 0, 0], [0, 2, 0], [1, -0.1, 0]]) + "CTRIA6,1,1,1,2,3,4"
    assert area(hdm.refine(read(folder, "a.bdf", text))) == pytest.approx(2.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CPLATE9,5,1,1,2,5,4", r"1 CPLATE9 card\(s\), which are not read"),
        ("ENDDATA\nCTRIA3,5,1,1,2,5", "CTRIA3 cards after ENDDATA"),
        ("~" * 20, "which is no card"),
        ("SPC1    1       3       1\n2       3", "starts with '2'"),
    ],
)
def test_doubtful_decks_warn(folder, text, cause):
    with pytest.warns(hdm.HDMWarning, match=cause):
        assert area(read(folder, "a.bdf", BULK + text)) == 4


@pytest.mark.serial
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CTRSHL,5,1,1,2,3,5,7,4", "of the kind CTRSHL"),
        ("CQUADX,5,1,1,2,5,4", "of the kind CQUADX"),
        ("CTETRA,5,1,1,2,5,4", r"solid cells \(CTETRA\)"),
        ("CQUAD4 5 1 1 2 5 4", "neither in fields"),
        ("GRIDG,1,0", "GRIDG moves or generates"),
        (f"CORD2R,4,4,{TURNED}GRID,10,4", "in terms of itself"),
        ("CORD2R,4,,0.,0.,0.,0.,0.,1.\nGRID,10,4", "system 4 lie on one line"),
        ("SPC1,1,3,1,THRU", "THRU with no number"),
        ("GRID,10,,2.,2.\nGRID,11,,3.,2.\nCTRIA3,5,1,10,11,6", "coincident nodes.*equivalence"),
    ],
)
def test_refusals_name_their_cause(folder, text, cause):
    with pytest.raises(hdm.InputError, match=cause) as refusal:
        read(folder, "a.bdf", BULK + text)
    assert "Gmsh" not in str(refusal.value)
