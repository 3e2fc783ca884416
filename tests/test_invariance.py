"""The answer does not depend on units, position, numbering, partition or ghost cells."""

from functools import cache

from mpi4py import MPI

import numpy as np
import pytest
from helpers import UNIT, VARIANTS, WORLD, make_mesh, renumbered, turned

import hdm_dolfinx as hdm

pytestmark = pytest.mark.parametrize("variant", VARIANTS)

# A vertex of the regular meshes, a point on an edge of theirs, and one in general position.
PROBES = np.array([[0.5, 0.5], [0.5, 0.3], [0.371, 0.619]])


def answers(variant, scale=1.0, shift=0.0, seed=None, degrees=0.0, **mesh_options):
    scheme, family, options = VARIANTS[variant]
    points, cells = family(12) if seed is None else renumbered(*family(12), seed)
    msh = make_mesh(scale * turned(points, degrees) + shift, cells, **mesh_options)
    plate = hdm.Plate(msh, UNIT, [hdm.Clamped()], scheme, scheme_options=options)
    result = plate.solve([hdm.Pressure(1.0)])
    values = result.at(scale * turned(PROBES, degrees) + shift)
    numbers = [*values["w"] / scale**4, result.max_deflection[0] / scale**4]
    numbers += [result.total_load / scale**2, result.total_reaction / scale**2]
    if "Mx" in values:
        numbers += list((values["Mx"] + values["My"]) / scale**2)
    return numbers


@cache
def on_one_rank(variant):
    return answers(variant, comm=MPI.COMM_SELF)


@pytest.mark.parametrize(
    "change",
    [
        {"scale": 1e3},
        {"scale": 1e-3},
        {"shift": np.array([12345.678, -54321.9])},
        {"seed": 1},
        {"seed": 2, "ghosts": True},
        {"last_rank_only": True},
    ],
    ids=["millimetres", "kilometres", "far", "renumbered", "ghosts", "empty-ranks"],
)
def test_same_answer(variant, change):
    assert answers(variant, comm=WORLD, **change) == pytest.approx(on_one_rank(variant), rel=1e-8)


def test_rotation(variant):
    # With ν ≠ 0 the fixed direction of the paper's stabilisation shows, at O(h²).
    tolerance = 2e-2 if VARIANTS[variant][0] == "gradient-recovery" and variant != "edge" else 1e-8
    assert answers(variant, degrees=30, seed=3) == pytest.approx(
        on_one_rank(variant), rel=tolerance
    )
