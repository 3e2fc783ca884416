"""scikit-fem's Morley and Argyris elements.

The variant is the element, with ":default" for the library's own solver, or ":tuned" for SuperLU
told that the matrix is symmetric and positive definite.
"""

import numpy as np
import skfem
from protocol import Record, Stopwatch, serve
from scipy.sparse.linalg import splu
from skfem.helpers import dd, ddot
from skfem.models.poisson import unit_load


@skfem.BilinearForm
def bending(u: skfem.DiscreteField, v: skfem.DiscreteField, _: object) -> np.ndarray:
    return ddot(dd(u), dd(v))


def symmetric_lu(matrix: object, load: np.ndarray) -> np.ndarray:
    factors = splu(matrix.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(load)


def solve(variant: str, n: int) -> Record:
    element, solver = variant.split(":")
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2).with_defaults()
    watch = Stopwatch()
    # The least rules that are exact for the stiffness and the load
    if element == "morley":
        basis = skfem.Basis(mesh, skfem.ElementTriMorley(), intorder=2)
        held = basis.get_dofs().all()
    else:
        basis = skfem.Basis(mesh, skfem.ElementTriArgyris(), intorder=6)
        upright, level = basis.get_dofs({"left", "right"}), basis.get_dofs({"bottom", "top"})
        held = np.union1d(upright.drop("u_xx").all(), level.drop("u_yy").all())
    system = skfem.condense(bending.assemble(basis), unit_load.assemble(basis), D=held)
    watch.lap("assemble")
    solution = skfem.solve(*system, solver=symmetric_lu if solver == "tuned" else None)
    watch.lap("solve")
    middle = np.argmin(np.linalg.norm(mesh.p - 0.5, axis=0))
    centre = float(solution[basis.nodal_dofs[0, middle]])
    return {"unknowns": int(basis.N - len(held)), "centre": centre, **watch.seconds}


serve(solve)
