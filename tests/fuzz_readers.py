"""Damage mesh files at random: each must be read or refused, with no crash, hang or other error.

python tests/fuzz_readers.py FOLDER SEED COUNT

The file that was read last stays in the folder. Under mpirun, all the ranks must also agree.
"""

import faulthandler
import json
import random
import re
import shutil
import sys
import warnings
from collections import Counter
from pathlib import Path

from helpers import WORLD, write_text
from mesh_samples import DOLFIN, FREEFEM, MEDIT, MESHES, POINTS, QUADS, SQUARES, grids, on_root
from test_abaqus_files import PART
from test_mesh_files import ABAQUS, NASTRAN
from test_mesh_formats import HALVES, grid, item, xdmf
from test_nastran_files import LOCAL, TURNED

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.mesh_summary import mesh_summary

NUMBERS = b"0 1 2 3 4 5 9 -1 0.5 1e308 1e-300 1e40 nan inf 99999 2147483648 99999999999999999999"
WORDS = b'THRU BY EXCEPT GENERATE INPUT=x CORD2C SPC1 *SYSTEM *INSTANCE Mixed , " * = $ + <'
SETS = "SPC1,1,3,1,THRU,9,BY,2\nSPCADD,2,1\nSET1,3,1,THRU,4,EXCEPT,2\nSET3,4,PROP,1\n"
PLACED = """*Instance, name=I, part=P
1., 2., 3.
0., 0., 0., 1., 1., 0., 30.
*End Instance
*Elset, elset=E, instance=I, generate
1, 3, 2
*Surface, name=S
E, EDGE
I.2, E1
"""
TAGS = f'<Attribute Name="k" Center="Cell">{item([1, 2, 3])}</Attribute>'
RICHER = [
    (".bdf", f"CORD2R,4,,{TURNED}{grids(LOCAL, 4, ',4')}{QUADS}{SETS}"),
    (".inp", PART + PLACED),
    (".xdmf", xdmf(*HALVES, collection="Spatial")),
    (".xdmf", xdmf(grid(SQUARES, POINTS), grid(SQUARES[:3, :2], more=TAGS, kind="Polyline"))),
    (".xdmf", xdmf(grid([5, 1, 2, 5, 4, 4, 2, 3, 5, 2, 2, 1, 2], POINTS, TAGS, "Mixed"))),
]


def damaged(content, chance):
    """With a number, a word, a line or a few bytes changed."""
    kind = chance.randrange(8)
    pattern = {0: rb"[A-Za-z]\w*", 1: rb".*\n", 2: rb".*\n", 3: rb"(?s).{1,4}"}.get(
        kind, rb"[\d.]+"
    )
    if not (found := list(re.finditer(pattern, content))):
        return content
    chosen, other = chance.choice(found), chance.choice(found)[0]
    new = {
        0: chance.choice([other, *WORDS.split()]),
        1: chance.choice([b"", other]),
        2: other + chosen[0],
        3: chance.randbytes(chance.choice([0, len(chosen[0]), len(chosen[0])])),
        4: chance.choice(NUMBERS.split()),
    }.get(kind, other)
    is_cut_short = chance.random() < 0.03
    return content[: chosen.start()] + (b"" if is_cut_short else new + content[chosen.end() :])


def main(folder, seed, count):
    on_root(lambda: shutil.copytree(MESHES / "vtk", folder, dirs_exist_ok=True))
    # HDF5's own parser is not ours to try.
    files = [file for file in MESHES.rglob("*.*") if file.suffix not in (".md", ".txt", ".med")]
    samples = [(file.suffix, file.read_bytes()) for file in sorted(files)]
    texts = {".inp": ABAQUS, ".bdf": NASTRAN, ".mesh": MEDIT, ".msh": FREEFEM, ".xml": DOLFIN}
    samples += [(suffix, text.encode()) for suffix, text in texts.items()]
    samples += [(suffix, text.encode()) for suffix, text in RICHER]
    chance, outcomes = random.Random(seed), Counter()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", hdm.HDMWarning)
    for _ in range(count):
        suffix, content = chance.choice(samples)
        for _ in range(chance.choice([1, 1, 2, 4])):
            content = damaged(content, chance)
        faulthandler.dump_traceback_later(30, exit=True)
        try:
            mesh = hdm.read_mesh(write_text(folder / f"damaged{suffix}", content))
            assert 0 < mesh_summary(mesh)["area"] < float("inf")
            outcomes["read"] += 1
        except hdm.InputError:
            outcomes["refused"] += 1
    faulthandler.cancel_dump_traceback_later()
    assert WORLD.allgather(outcomes) == [outcomes] * WORLD.size
    if WORLD.rank == 0:
        print(json.dumps(outcomes))


if __name__ == "__main__":
    faulthandler.enable()
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
