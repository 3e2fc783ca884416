"""Names for the array types, and 2 × 2 matrices twenty times faster than by LAPACK."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Ints = NDArray[np.integer[Any]]
type Mask = NDArray[np.bool_]


def determinants_of(A: Floats) -> Floats:
    """Those of matrices (..., 2, 2)."""
    return A[..., 0, 0] * A[..., 1, 1] - A[..., 0, 1] * A[..., 1, 0]


def inverses_of(A: Floats) -> Floats:
    """Likewise."""
    adjugates = np.stack([A[..., 1, 1], -A[..., 0, 1], -A[..., 1, 0], A[..., 0, 0]], axis=-1)
    return (adjugates / determinants_of(A)[..., None]).reshape(A.shape)
