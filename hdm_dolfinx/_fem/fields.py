"""The reconstructions of one element of X_D, as UFL expressions."""

from functools import cached_property
from typing import NoReturn

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation, Expr


class Fields:
    """What trial functions, test functions and solutions have in common."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"<{name}: in UFL, write its .value, .gradient, .hessian or .laplacian>"

    def __mul__(self, _: object) -> NoReturn:
        raise InputError(f"Cannot multiply {self!r}.")

    __rmul__ = __mul__

    @property
    def _carrier(self) -> Expr:
        """The argument or coefficient of the reconstruction space that the fields come from."""
        raise NotImplementedError

    @cached_property
    def value(self) -> Expr:
        """The reconstructed function Π_D u."""
        return self.discretisation.value(self._carrier)

    @cached_property
    def gradient(self) -> Expr:
        """The reconstructed gradient ∇_D u."""
        return self.discretisation.gradient(self._carrier)

    @cached_property
    def hessian(self) -> Expr:
        """The reconstructed Hessian ℋ_D u; an error for a scheme that has none."""
        return self.discretisation.hessian(self._carrier)

    @cached_property
    def laplacian(self) -> Expr:
        """The reconstructed Laplacian Δ_D u."""
        return self.discretisation.laplacian(self._carrier)


def discretisation_of_energy(u: Fields, v: Fields) -> Discretisation:
    """That of the first side of an energy, if both sides have one."""
    if not (isinstance(u, Fields) and isinstance(v, Fields)):
        raise InputError(
            "energy takes trial functions, test functions or solutions themselves, as in "
            "A.energy(u, v), and not their .value or .hessian."
        )
    return u.discretisation
