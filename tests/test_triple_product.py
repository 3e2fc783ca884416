"""The fused product against dense matrices, with a rank that owns nothing."""

import numpy as np
import pytest
from helpers import WORLD, dense, gathered

from hdm_dolfinx._base import triple_product as module
from hdm_dolfinx._base.parallel import offset
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._base.triple_product import fused_product, triple_product, triple_product_of_blocks

RANDOM = np.random.default_rng(WORLD.rank)
OWNS = WORLD.rank != 1


def scattered(rows, columns, each=4):
    height, width = WORLD.allreduce(rows), WORLD.allreduce(columns)
    i, j = (RANDOM.integers(size, size=each * rows) for size in (height, width))
    return matrix_from_entries(WORLD, (rows, columns), i, j, RANDOM.normal(size=len(i)))


def assert_equal(matrix, expected):
    assert np.abs(dense(matrix) - expected).max() < 1e-12 * np.abs(expected).max()
    starts, columns, _ = matrix.getValuesCSR()
    assert all((np.diff(row) > 0).all() for row in np.split(columns, starts))
    x = matrix.createVecRight()
    x.array[:] = RANDOM.normal(size=len(x.array))
    assert gathered((matrix @ x).array) == pytest.approx(expected @ gathered(x.array))


# The second product outgrows the room that it is first given.
@pytest.mark.parametrize(("size", "each"), [(40, 2), (400, 9)])
def test_products_of_matrices(size, each):
    A = scattered(size * OWNS, size * OWNS, each)
    R, L = scattered(size * OWNS, size + WORLD.rank, each), scattered(size * OWNS, 7 * OWNS)
    kept = RANDOM.random(size + WORLD.rank) < 0.8
    a, r, cut = dense(A), dense(R), dense(R)[:, gathered(kept)]
    assert_equal(triple_product(A, R), r.T @ a @ r)
    assert_equal(triple_product(A, R, kept), cut.T @ a @ cut)
    assert_equal(triple_product(A, R, left=L), dense(L).T @ a @ r)
    assert_equal(fused_product(A, R, kept), a @ cut)


@pytest.mark.parametrize("node", [1, 3, 4])
def test_a_sum_of_blocks_in_parts(node, monkeypatch):
    monkeypatch.setattr(module, "_ENTRIES_AT_ONCE", 50)
    owned = 20 * OWNS
    first, total = offset(WORLD, owned), WORLD.allreduce(owned)
    others = np.setdiff1d(np.arange(total), first + np.arange(owned))
    numbers = np.append(first + np.arange(owned), RANDOM.permutation(others)[:5])
    rows = node * numbers[:, None] + np.arange(node)
    nodes = np.array([RANDOM.permutation(len(numbers))[:3] for _ in range(30)], dtype=np.int32)
    blocks = RANDOM.normal(size=(30, 3 * node, 3 * node))
    A = np.zeros((node * total,) * 2)
    for dofs, block in zip(rows[nodes].reshape(30, -1), blocks, strict=True):
        A[np.ix_(dofs, dofs)] += block

    R, kept = scattered(node * owned, 25), RANDOM.random(25) < 0.8
    found = triple_product_of_blocks(nodes, node, rows[owned:].ravel(), blocks.__getitem__, R, kept)
    cut = dense(R)[:, gathered(kept)]
    assert_equal(found, cut.T @ WORLD.allreduce(A) @ cut)
