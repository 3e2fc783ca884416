"""A plate on its supports, and its static solve."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._core.supports import Clamped
from hdm_dolfinx._plates.loads import Pressure
from hdm_dolfinx._plates.materials import Isotropic
from hdm_dolfinx._plates.result import PlateResult
from hdm_dolfinx._schemes.registry import default_scheme, discretisation
from hdm_dolfinx._solvers.direct import DirectSolver


class Plate:
    """A Kirchhoff plate. Construction assembles its stiffness, and is collective.

    Args:
        mesh: A plane DOLFINx mesh; one from `read_mesh` brings its groups.
        material: The material.
        supports: The supports; an edge with none is free.
        scheme: A scheme's name. The default depends on the type of cell.
        scheme_options: The scheme's options, as for `discretisation`.
        petsc_options: Options of the KSP, without a prefix.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Isotropic,
        supports: Sequence[Clamped] = (),
        scheme: str | None = None,
        *,
        scheme_options: Mapping[str, Any] | None = None,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        start = time.perf_counter()
        if not isinstance(material, Isotropic):
            raise InputError(f"material must be a material such as Isotropic, not {material!r}.")
        scheme = scheme or default_scheme(mesh.topology.cell_name())
        self.discretisation = discretisation(mesh, scheme, supports, **(scheme_options or {}))
        self._tensor = material._tensor()
        self._stiffness = self.discretisation.stiffness(self._tensor)
        self._matrix = self.discretisation.unknowns.restrict_matrix(self._stiffness)
        self._petsc_options = petsc_options
        self._set_up_seconds = time.perf_counter() - start

    @cached_property
    def _solver(self) -> DirectSolver:
        return DirectSolver(self._matrix, positive_definite=True, petsc_options=self._petsc_options)

    def solve(self, loads: Sequence[Pressure]) -> PlateResult:
        """The plate's response to the sum of the loads. Collective.

        The first call factorises the matrix, and later ones reuse the factors.
        """
        if not isinstance(loads, Sequence) or not all(isinstance(x, Pressure) for x in loads):
            raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
        scheme, unknowns = self.discretisation, self.discretisation.unknowns
        start = time.perf_counter()
        load = sum((part._assemble(scheme) for part in loads), np.zeros(unknowns.owned_dofs))
        assembled = time.perf_counter()
        dofs = unknowns.extend(self._solver.solve(unknowns.restrict(load)))
        solved = time.perf_counter()

        residual = load - multiply(self._stiffness, dofs.x.array[: unknowns.owned_dofs])
        translation, comm = scheme.translation(), scheme.mesh.comm
        seconds = {
            "assemble": self._set_up_seconds + assembled - start,
            "solve": solved - assembled,
        }
        self._set_up_seconds = 0.0
        return PlateResult(
            scheme,
            dofs,
            self._tensor,
            total_load=comm.allreduce(float(translation @ load)),
            total_reaction=comm.allreduce(float(translation @ (residual * ~unknowns.free))),
            solver=self._solver.description,
            seconds=seconds,
        )
