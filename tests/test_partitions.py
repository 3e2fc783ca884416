"""Meshes that defeat ParMETIS, on builds of DOLFINx with PT-Scotch and without."""

import dolfinx
import numpy as np
import pytest
from helpers import WORLD, area

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.groups import build_mesh

TRIANGLE = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


@pytest.fixture(params=["as built", "without PT-Scotch"], autouse=True)
def _build(request, monkeypatch):
    if request.param != "as built":
        monkeypatch.setattr(dolfinx, "has_ptscotch", False)


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("giver", [0, WORLD.size - 1], ids=["first", "last"])
def test_cells_without_neighbours(count, giver):
    points = (TRIANGLE + 2 * np.arange(count)[:, None, None]).reshape(-1, 2)
    given = slice(None if WORLD.rank == giver else 0)
    mesh = build_mesh(WORLD, points[given], np.arange(3 * count).reshape(-1, 3)[given])
    assert area(mesh) == pytest.approx(count / 2)


@pytest.mark.parametrize("segments", [24, 120])
def test_every_rank_gets_its_share(segments):
    cells = hdm.disc(1.0, segments).topology.index_map(2)
    assert cells.size_local == pytest.approx(cells.size_global / WORLD.size, rel=0.3)
