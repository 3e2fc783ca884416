"""Whether a scheme has the properties from which the theorem gives convergence."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import ufl

from hdm_dolfinx._base.errors import HDMWarning, InputError
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.tensor_fields import TensorField
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._schemes.registry import SchemeChoice, discretisation, scheme_named
from hdm_dolfinx._solvers.ksp import SingularMatrixError
from hdm_dolfinx._studies.energy import Energy
from hdm_dolfinx._studies.exact import clamped_as, tabulated
from hdm_dolfinx._studies.examples import EXAMPLES, ExactSolution
from hdm_dolfinx._studies.families import Family, mesh_sequence
from hdm_dolfinx._studies.measures import coercivity_of, consistency_of, limit_conformity_of
from hdm_dolfinx._studies.study import Row, orders

_LEAST_ORDER = 0.4  # finite volumes on triangles tend to 1/2
_MOST_GROWTH = 0.25  # the order at which C_D may still grow, as it settles
_NEGLIGIBLE = 1e-7  # relative to the function's own norm: quadrature and round-off


@dataclass(frozen=True)
class SchemeCheck:
    """The verdict of `check_scheme`, the same on every rank. `str` explains it.

    Attributes:
        missing: Those of "norm", "coercivity", "consistency" and "limit-conformity" that fail.
            If the first does, the others cannot be judged.
        rows: For each mesh, its `cells` and `C`, and `S` and `W` relative to ‖ℋ^B φ‖.
    """

    missing: list[str]
    rows: list[Row]
    _lines: list[str]

    @property
    def passed(self) -> bool:
        """Whether nothing is missing."""
        return not self.missing

    def __str__(self) -> str:
        return "\n".join(self._lines)


def check_scheme(
    scheme: SchemeChoice,
    *,
    family: Family | None = None,
    levels: int = 5,
    solution: ExactSolution = EXAMPLES[1],
    tensor: Tensor | TensorField | None = None,
    scheme_options: Mapping[str, Any] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> SchemeCheck:
    """Measure C_D, S_D(φ) and W_D(ℋφ) on a family of meshes, and judge their trend. Collective.

    This is evidence from one function on a few meshes, and no proof. The arguments are those of
    `convergence`, except that the family is irregular by default, and that `solution` is the φ, a
    function of the UFL position that vanishes on the boundary with its gradient.
    """
    kind = scheme_named(scheme)
    irregular = {"triangle": "perturbed", "quadrilateral": "graded"}.get(kind.preferred_cell)
    name, meshes = mesh_sequence(comm, family or irregular, kind.preferred_cell, levels, least=3)
    title, rows = f"{kind.name} on {name} meshes", []
    for mesh in meshes:
        with warnings.catch_warnings(action="ignore", category=HDMWarning):
            D = discretisation(mesh, scheme, **(scheme_options or {}))
        try:
            rows.append(_measure(D, solution, tensor))
        except SingularMatrixError:
            cause = f"on {D.cells.index_map.size_global} cells, ℋ_D w = 0 for some w ≠ 0"
            return SchemeCheck(["norm"], rows, [f"{title}: FAILS", f"  norm: NO, {cause}"])

    lines, missing = ["  norm: yes"], []
    for meaning, key, least in [
        ("coercivity", "C", -_MOST_GROWTH),
        ("consistency", "S", _LEAST_ORDER),
        ("limit-conformity", "W", _LEAST_ORDER),
    ]:
        order = orders(rows, key, mesh.topology.dim)[-1]
        holds = order >= least or (key != "C" and rows[-1][key] < _NEGLIGIBLE)
        missing += [] if holds else [meaning]
        values = ", ".join(f"{row[key]:.3g}" for row in rows)
        answer = "yes" if holds else "NO"
        lines.append(f"  {meaning}: {answer}, {key}_D = {values} (order {order:.2f})")
    verdict = f"FAILS, for lack of {' and '.join(missing)}" if missing else "passes"
    return SchemeCheck(missing, rows, [f"{title}: {verdict}", *lines])


def _measure(
    D: Discretisation, solution: ExactSolution, tensor: Tensor | TensorField | None
) -> Row:
    energy = Energy(D, tensor)
    C = coercivity_of(energy)
    phi = solution(ufl.SpatialCoordinate(D.mesh))
    if clamped_as(D.cells, phi).deflection != 0:
        raise InputError("The checker needs a solution that is clamped at zero on these meshes.")
    load, *exact = tabulated(D, energy.load_of(ufl.grad(ufl.grad(phi))), *energy.exact_triple(phi))
    size = float(energy.norms(exact).roots()[2])
    return {
        "cells": D.cells.index_map.size_global,
        "C": C,
        "S": consistency_of(energy, exact, tolerance=0.01).value / size,
        "W": limit_conformity_of(energy, load, exact[2]) / size,
    }
