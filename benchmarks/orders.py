"""The observed orders that docs/validation.md quotes, between the two finest meshes of each study.

python benchmarks/orders.py
mpirun -n 2 python benchmarks/orders.py --solid
"""

import sys

from mpi4py import MPI

import ufl

import hdm_dolfinx as hdm

PLANE = [
    ("hhj", "perturbed", 5),
    ("gradient-recovery", "perturbed", 6),
    ("finite-volume", "graded", 6),
    ("adini", "graded", 6),
    ("morley", "perturbed", 6),
    ("hct", "perturbed", 5),
    ("bfs", "graded", 5),
    ("bell", "perturbed", 5),
    ("argyris", "perturbed", 5),
]
SOLID = [
    ("gradient-recovery", "tetrahedra", 3, {"boundary": "closest-cell"}),
    ("gradient-recovery", "tetrahedra", 3, {"boundary": "cell-by-cell"}),
    ("gradient-recovery", "tetrahedra", 3, {"recovery": "quadratic"}),
    ("gradient-recovery", "tetrahedra", 3, {"recovery": "orthogonal"}),
    ("gradient-recovery", "perturbed-tetrahedra", 4, {}),
    ("finite-volume", "boxes", 4, {}),
]


def fibres(x: ufl.SpatialCoordinate) -> ufl.core.expr.Expr:
    direction = ufl.as_vector([ufl.cos(x[0] + x[1]), ufl.sin(x[0] + x[1])])
    along = ufl.outer(direction, direction)
    return (1 + x[0]) * ufl.as_tensor(hdm.Tensor.plate(0.3).components) + 4 * ufl.outer(
        along, along
    )


def last_orders(study: hdm.Study) -> str:
    return ", ".join(f"{study.orders(e)[-1]:.2f}" for e in ("err_u", "err_grad", "err_hessian"))


def say(*parts: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(*parts, sep=" | ", flush=True)


if "--solid" in sys.argv:
    for scheme, family, levels, options in SOLID:
        study = hdm.convergence(scheme, family=family, levels=levels, scheme_options=options)
        say(scheme, options, 2 ** (levels + 1), last_orders(study))
else:
    for scheme, family, levels in PLANE:
        tensors = [None] if scheme == "finite-volume" else [None, hdm.TensorField(fibres)]
        studies = [
            hdm.convergence(scheme, 2, family=family, levels=levels, tensor=A) for A in tensors
        ]
        measures = hdm.convergence(scheme, family=family, levels=4, indicators=True)
        finest = measures.rows[-1]
        conformity = (
            f"{measures.orders('W')[-1]:.2f}" if finest["W"] > 1e-10 else f"{finest['W']:.0e}"
        )
        say(
            scheme,
            family,
            2 ** (levels + 1),
            *map(last_orders, studies),
            f"{finest['C']:.6f}",
            conformity,
        )
