"""What every solver takes: a sum of terms, on one or more blocks of unknowns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._fem.condensation import Condensation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import DofValues

type Dofs = Mapping[str, DofValues]  # all the degrees of freedom of each block, by its name
type Matrices = dict[tuple[str, str], PETSc.Mat]  # on the unknowns, by row and column of blocks


class Term(ABC):
    """A part of the equations. Its methods are collective."""

    is_linear: ClassVar[bool] = True
    unknowns: Mapping[str, Unknowns]  # of the blocks that it acts on

    @abstractmethod
    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        """The internal forces, on all the owned degrees of freedom of each block."""

    @abstractmethod
    def stiffness(self, dofs: Dofs) -> Matrices:
        """Their derivative, in new matrices. A linear term is given no degrees of freedom."""


class System[T: Term]:
    """The sum of some terms. Construction and every method are collective.

    It offers what `Unknowns` does, on vectors in which the blocks' owned entries follow each other.
    """

    condensation: Condensation | None = None  # of its `matrix`, if a linear solver is to use one

    def __init__(self, terms: Iterable[T]) -> None:
        self.terms = list(terms)
        self.blocks = {name: block for term in self.terms for name, block in term.unknowns.items()}
        blocks = list(self.blocks.values())
        self.mesh: Mesh = blocks[0].dofmap.mesh
        self.is_plane: bool = self.mesh.topology.dim == 2
        self.free = np.concatenate([block.free for block in blocks])
        self.size = sum(block.size for block in blocks)
        self._ends, self._dof_ends = np.cumsum([(b.owned, b.dofmap.owned) for b in blocks], 0).T
        data = {name: b.lifting for name, b in self.blocks.items() if b.lifting is not None}
        self.has_data, self.lifting = bool(data), self.join(data) if data else None

    def join(self, parts: Mapping[str, Floats]) -> Floats:
        """One vector of degrees of freedom, from those of some blocks and zero for the rest."""
        zeros = {name: np.zeros(block.dofmap.owned) for name, block in self.blocks.items()}
        return np.concatenate(list({**zeros, **parts}.values()))

    def split(self, dofs: Floats) -> dict[str, DofValues]:
        """Each block's part of such a vector."""
        parts = zip(self.blocks, self._parts(dofs, self._dof_ends), strict=True)
        return {name: block.dofmap.function(part) for name, (block, part) in parts}

    def restrict(self, load: Floats) -> Floats:
        """The load on the unknowns, from the load on all degrees of freedom."""
        return np.concatenate([b.restrict(part) for b, part in self._parts(load, self._dof_ends)])

    def extend(self, values: Floats) -> Floats:
        """All degrees of freedom, without the lifting."""
        return np.concatenate([b.extend(part) for b, part in self._parts(values, self._ends)])

    def response(self, values: Floats, load: Floats) -> Floats:
        """The same, in the terms of a `Condensation`."""
        return self.extend(values)

    def norms(self, values: Floats) -> Floats:
        """The Euclidean norm of each block's unknowns."""
        squares = [part @ part for _, part in self._parts(values, self._ends)]
        return np.sqrt(global_sum(self.mesh.comm, np.array(squares)))

    def forces(self, dofs: Floats) -> Floats:
        """The load that holds the degrees of freedom where they are."""
        by_block = self.split(dofs)
        return sum((self.join(term.forces(by_block)) for term in self.terms), np.zeros_like(dofs))

    def stiffened(self, step: Floats) -> Floats:
        """What a step adds to the `forces` of linear terms, whatever the prescribed data."""
        return self.forces(step) - (self.forces(0 * step) if self.has_data else 0)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        """The stiffness of the linear terms."""
        return self.assemble([self._linear])

    def tangent(self, dofs: Floats) -> PETSc.Mat:
        """The derivative of the `forces`."""
        by_block = self.split(dofs)
        varying = [term.stiffness(by_block) for term in self.terms if not term.is_linear]
        return self.assemble([*varying, self._linear])

    def assemble(self, parts: Iterable[Matrices]) -> PETSc.Mat:
        """The sum as one matrix. Only the last part is sure to be left as it was."""
        total = summed(parts)
        if len(self.blocks) == 1:
            return next(iter(total.values()))
        for name, block in self.blocks.items():
            if (name, name) not in total:  # a nest takes its sizes from its parts
                none, shape = np.empty(0, dtype=int), (block.owned, block.owned)
                total[name, name] = matrix_from_entries(self.mesh.comm, shape, none, none, 0.0)
        rows = [[total.get((i, j)) for j in self.blocks] for i in self.blocks]
        return PETSc.Mat().createNest(rows, comm=self.mesh.comm).convert("aij", PETSc.Mat())

    @cached_property
    def _linear(self) -> Matrices:
        return summed(term.stiffness({}) for term in self.terms if term.is_linear)

    def _parts(self, vector: Floats, ends: Ints) -> Iterator[tuple[Unknowns, Floats]]:
        for block, start, end in zip(self.blocks.values(), [0, *ends], ends, strict=False):
            yield block, vector[start:end]


def summed(parts: Iterable[Matrices]) -> Matrices:
    """Their sum, block by block, in the first matrix of each."""
    total: Matrices = {}
    for part in parts:
        for key, matrix in part.items():
            if total.setdefault(key, matrix) is not matrix:
                total[key].axpy(1.0, matrix)
    return total
