"""The table of what engineers read off a plate: the quantities that its terms give."""

from collections.abc import Iterable

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._mesh.search import Location
from hdm_dolfinx._plates.results.stacks import Row, Stacks
from hdm_dolfinx._plates.terms.invariants import Invariant
from hdm_dolfinx._plates.terms.membrane import Membrane
from hdm_dolfinx._plates.terms.term import Samples, State

_STRETCHING = [name for quantity in Membrane.quantities for name in quantity.names]


class Quantities:
    """Those of one state. Sampling is collective."""

    weights = np.ones((1, 1, 1))
    slack = 2e-4  # of the largest tensor: how near the worst pattern a whole field must come
    among: tuple[Stacks, int] | None = None  # those of the load cases, if it is one, and its index

    def __init__(self, state: State) -> None:
        self.state, self.discretisation = state, state.discretisation
        self.table = {name: q for term in state.terms for q in term.quantities for name in q.names}
        self.available = [name for name in self.table if self._lack(name) is None]

    def require(self, name: str) -> None:
        """Refuse a name that is not available, with the reason."""
        require_choice("quantity", name, [*self.table, *_STRETCHING])
        if reason := self._lack(name):
            raise InputError(f"There is no {name}: {reason}.")

    def _lack(self, name: str) -> str | None:
        if name not in self.table:
            return "the plate stretches only in a large-deflection analysis, or with an offset beam"
        if (order := self.table[name].order) > self.discretisation.highest_derivative:
            missing = "third derivatives that converge" if order == 3 else "Hessian"
            return f"{self.discretisation.name} has no {missing}, as hhj from degree 2 does"
        if self.table[name].needs_thickness and not self.state.section.has_stresses:
            return "stresses need isotropic or orthotropic materials with a thickness"
        return None

    def sample(self, names: Iterable[str], cells: Ints, points: Floats) -> dict[str, Floats]:
        """The named quantities, each of shape (cells, points)."""
        samples = self.samples(cells, points)
        return {name: samples[name] for name in names}

    def samples(self, cells: Ints, points: Floats) -> Samples:
        """What the methods below read."""
        if self.among and (stack := self.among[0].at(cells, points)).is_field:
            return Row(stack, self.among[1])
        return Samples(self.state, cells, points)

    @property
    def has_higher_degree(self) -> bool:
        """Whether a varying thickness, or the squares of the slopes, enter the quantities."""
        stretches = any(isinstance(term, Membrane) for term in self.state.terms)
        return stretches or bool(self.state.section.varies.any())

    def degree_of(self, name: str) -> int | None:
        """That of the fields which a quantity comes from, if they are polynomials in every cell."""
        D, quantity = self.discretisation, self.table[name]
        order, is_in_plane = quantity.order, "uv" in self.state.dofs
        has_gradients = order % 2 or (is_in_plane and quantity.needs_thickness)
        is_rational = has_gradients and isinstance(D.cells, CurvedCells)
        if self.has_higher_degree or is_rational or (order == 0 and name != "w"):
            return None
        return D.degree if is_in_plane and order < 3 else D.degree_of_derivative(order)

    def side_of(self, samples: Samples, name: str, side: int) -> Floats:
        """A quantity's least (side −1) or greatest values over the patterns: here there is one."""
        return samples[name]

    def bound(self, samples: Samples, name: str, side: int) -> Floats:
        """The same, or values beyond them that are quicker to find."""
        return self.side_of(samples, name, side)

    def polynomials(self, samples: Samples, name: str) -> tuple[int, int, list[Floats], Floats]:
        """The kind and the sign of the function that a quantity is, of some fields; those; and the
        weights (alternatives, mean and steps, members) that make patterns of them."""
        if not isinstance(invariant := self.table[name].values, Invariant):
            return -1, 1, [np.ascontiguousarray(samples[name])], self.weights
        return invariant.kind, invariant.sign, invariant.entries(samples), self.weights

    def sides(self, name: str) -> tuple[str, str]:
        """The fields that hold a quantity's least and greatest values. An envelope has two."""
        return name, name

    def averaged(self, location: Location) -> Samples:
        """All of them at some points. The linear ones are averaged, and the rest follow."""
        self.discretisation.nodes.warn_if_moved()
        samples = Samples(self.state, location.cell, location.reference)
        linear = [name for name in self.available if self.table[name].is_linear]
        values = np.stack([samples[name] for name in linear], axis=-1)
        means = location.average(self.discretisation.cells, values)
        samples.known = dict(zip(linear, means.T, strict=True))
        return samples
