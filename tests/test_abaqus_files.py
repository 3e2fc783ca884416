"""Abaqus input files: nothing that holds nodes, elements or members of a set is lost."""

import numpy as np
import pytest
from helpers import area, length, write_text
from mesh_samples import ELEMENTS, MESHES, NODES, POINTS, SQUARES, at, lines, places, read

import hdm_dolfinx as hdm

FLAT = NODES + ELEMENTS
PART = f"*Part, name=P\n{FLAT}*Nset, nset=L\n1, 4, 7\n*End Part\n*Assembly, name=A\n"


@pytest.mark.serial
@pytest.mark.parametrize(
    ("name", "measure", "group", "expected"),
    [
        ("abaqus_assembly_sets", length, "BOTH", 2),
        ("abaqus_assembly_sets", length, "HELD", 2),
        ("abaqus_gen", area, "LOADED", 0.5),
        ("abaqus_gen", length, "EDGE", 1),
        ("element_input", area, None, 2),
        ("element_input", area, "EAST", 1),
    ],
)
def test_stored_decks(name, measure, group, expected):
    assert measure(hdm.read_mesh(MESHES / f"{name}.inp"), group) == pytest.approx(expected)


@pytest.mark.serial
def test_a_beams_orientation_node_is_not_its_end():
    mesh = hdm.read_mesh(MESHES / "abaqus_b31_orientation.inp")
    steel = hdm.Isotropic(E=210e9, nu=0.3, thickness=0.01)
    result = hdm.Plate(mesh, steel, [hdm.Clamped("WALL")], "bfs").solve(hdm.Pressure(1))
    assert result.max_deflection.value == pytest.approx(6.697e-6, rel=1e-3)


@pytest.mark.serial
@pytest.mark.parametrize(
    "text",
    [
        "*NSET, NSET=A, GENERATE\n1, 3",
        "* n set , n se t = A , gener\n1, 3, 1,",
        "*Nse, ns=A,\n** a comment\n  generate\n1, 3,",
        "*NSET,\nNSET=A,\n1,, 2\n\n3",
        "*NSET, NSET=B\n1, 2\n*NSET, NSET=A,\nB, 3\n*NSET, NSET=B\n9",
        '*NSET, NSET="a, b"\n1, 2\n*NSET, NSET=A\n"a, b", 3',
        "*NSET, NSET=A, INPUT=more.txt",
        "*NSET, NSET=A\n*INC,\n INP = more.txt",
        "*ELEMENT, TYPE=B31, ELSET=B\n9, 1, 2, 5\n*NSET, NSET=A, ELSET=B\n*NSET, NSET=a\n3",
        "*SURFACE, NAME=A, TYPE=NODE\n1, 1.\n2, 1.\n3, 1.",
        "*ELEMENT, TYPE=MASS, ELSET=A\n7, 1\n8, 2\n*ELEMENT, TYPE=SPRINGA, ELSET=A\n9, 3, 9",
    ],
)
@pytest.mark.parametrize("is_first", [False, True])
def test_ways_to_list_nodes(folder, text, is_first):
    write_text(folder / "more.txt", "** a comment\n1, 2,\n3")
    mesh = read(folder, "a.inp", f"{text}\n{FLAT}" if is_first else FLAT + text)
    assert (places(mesh, "A"), length(mesh, "A")) == (at(1, 2, 3), 2)


def test_nodes_and_elements_in_other_files_and_on_several_lines(folder):
    points = [[0, 0], [2, 0], [2, 1], [0, 1], [1, -0.1], [2, 0.5], [1, 1], [0, 0.5]]
    write_text(folder / "nodes.txt", lines(points))
    text = "*NODE, INPUT=nodes.txt\n*ELEM, TYP=S8R\n1, 1, 2, 3, 4,\n5, 6,\n7, 8\n*NODE PRINT\nU"
    mesh = read(folder, "a.inp", text)
    assert area(mesh) == 2
    assert area(hdm.refine(mesh, 1)) == pytest.approx(2.1)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("kind", "rows", "measure", "expected"),
    [
        ("S4R", "ALL, SPOS", area, 4),
        ("S4R", "1\n2", area, 2),
        ("S4R", "1, E1\n2, E2\n2, E1", length, 3),
        ("S4R", "ALL, EDGE", length, 8),
        ("CPS4", "1,", length, 2),
        (
            "S4R",
            "1, E1\n2, E1\n*SURFACE, NAME=T\n2, E1\n*SURF, NAME=S, COMBINE=DIFF\nR, T",
            length,
            1,
        ),
    ],
)
def test_surfaces(folder, kind, rows, measure, expected):
    name = "R" if "COMBINE" in rows else "S"
    text = FLAT.replace("S4R", kind) + f"*SURFACE, NAME={name}\n{rows}"
    assert measure(read(folder, "a.inp", text), "S") == expected


def test_instances_are_shifted_then_turned_and_keep_their_sets(folder):
    text = f"""{PART}*Instance, name=one, part=P
*End Instance
*Instance, name=two, part=p
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Node
1, 9., 9., 9.
*Element, type=CONN3D2, elset=link
1, 1, two.9
*Nset, nset=corners
one.9, A.two.9
*Nset, nset=rim, instance=two
L
*Nset, nset=reference
1
*End Assembly"""
    with pytest.warns(hdm.HDMWarning, match="2 separate pieces.*Merge/Cut Instances"):
        mesh = read(folder, "a.inp", text)
    assert places(mesh, "corners") == [(2, 2), (3, 2)]
    assert places(mesh, "rim") == places(mesh, "two.L") == [(3, 0), (4, 0), (5, 0)]
    assert places(mesh, "one.L") == at(1, 4, 7)
    with pytest.raises(hdm.InputError, match=r"1 member\(s\) that are not part.*Partition"):
        places(mesh, "reference")


def test_local_and_cylindrical_coordinates(folder):
    polar = np.column_stack([np.hypot(*POINTS.T[:2]), np.degrees(np.arctan2(*POINTS.T[1::-1]))])
    text = f"*SYSTEM\n7, 0, 0, 7, 3, 0\n*NODE, SYSTEM=C\n{lines(polar)}*SYSTEM\n{ELEMENTS}"
    assert places(read(folder, "a.inp", text)) == sorted((7 - y, x) for x, y, _ in POINTS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*Surface, name=S, crop\nT\n0, 0, 0, 1, 1, 1", "CROP"),
        ("*Surface, name=S\nP-1.ALL, S7", "face S7"),
        ("*Nset, nset=S\nP-1.lost", "set P-1.lost"),
        ("*Nset, nset=T, instance=P-2\n1\n*Nset, nset=S\nT, P-1.L", "instance P-2"),
    ],
)
def test_a_set_that_cannot_be_read_is_refused_when_used(folder, hdm_command, text, cause):
    mesh = read(folder, "a.inp", f"{PART}*Instance, name=P-1, part=P\n*End Instance\n{text}")
    assert area(mesh) == 4
    with pytest.raises(hdm.InputError, match=f"'S' could not be read.*{cause}"):
        length(mesh, "S")
    assert "not read" in hdm_command("info", folder / "a.inp")[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLAT.replace("S4R", "U7"), "unknown type U7"),
        (FLAT.replace("S4R", "S8R"), "type S8R with 4 nodes"),
        (FLAT + "*NSET, NSET=A, GENERAT0R\n1, 3", "unknown parameter GENERAT0R"),
    ],
)
def test_doubtful_decks_warn(folder, text, cause):
    with pytest.warns(hdm.HDMWarning, match=cause):
        assert area(read(folder, "a.inp", text)) == 4


@pytest.mark.serial
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*El gen\n1, 2, 1", r"\*ELGEN moves or generates"),
        ("*ELEMENT, TYPE=S4, INPUT=lost.txt", "lost.txt, which is missing"),
        ("*ELEMENT, TYPE=S4, INPUT=a.inp", "needs an .INCLUDE"),
        ("*ELEMENT TYPE=S4\n5, 1, 2, 3, 4", "seems to list the mesh"),
        ("*INCLUDE", "names no file"),
        ("*ELEMENTS, TYPE=S4\n5, 1, 2, 3, 4", r"\*ELEMENTS is unknown"),
        ("*ELEMENT, TYPE=C3D4\n5, 1, 2, 3, 4", r"solid cells \(C3D4\)"),
        ("*ELEMENT, TYPE=S4\n5, 1, 2, 3, 4, 5", "element 5, of type S4, has 5 nodes"),
        ("*ELEMENT, TYPE=S4\n" + lines(SQUARES), "element 1 is defined twice"),
        ("*NODE\n1, 3., 3.", "node 1 is defined twice"),
        ("*NODE, SYSTEM=S\n11, 3., 3.", "SYSTEM=S"),
        ("*ELSET, ELSET=A\n5", "element 5, which it does not define"),
        ("*ELSET, ELSET=A, GENERATE\n4, 1", "does not rise"),
    ],
)
def test_refusals_name_their_cause(folder, text, cause):
    with pytest.raises(hdm.InputError, match=cause):
        read(folder, "a.inp", FLAT + text)
