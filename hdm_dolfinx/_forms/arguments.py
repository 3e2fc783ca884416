"""Trial and test functions of a discretisation."""

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.fields import Fields


class ReconstructionSpace(fem.FunctionSpace):
    """The reconstruction space, able to say whose it is when it turns up in a form."""

    def __init__(self, discretisation: Discretisation) -> None:
        space = discretisation.reconstruction.space
        super().__init__(space.mesh, space.ufl_element(), space._cpp_object)
        self.discretisation, self._original = discretisation, getattr(space, "_original", space)


def require_discretisation(fields: Fields, discretisation: Discretisation) -> None:
    """Refuse anything else, such as a DOLFINx space."""
    if not isinstance(discretisation, Discretisation):
        raise InputError(
            f"{type(fields).__name__} takes the result of hdm.discretisation, "
            f"not a {type(discretisation).__name__}."
        )


class _Argument(Fields):
    def __init__(self, discretisation: Discretisation, number: int) -> None:
        require_discretisation(self, discretisation)
        super().__init__(discretisation)
        self._argument = ufl.Argument(ReconstructionSpace(discretisation), number)

    @property
    def _carrier(self) -> Expr:
        return self._argument


class TestFunction(_Argument):
    """The v of a weak form, with `value`, `gradient`, `hessian` and `laplacian`. Collective."""

    __test__ = False  # pytest would collect it by its name

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation, 0)


class TrialFunction(_Argument):
    """The u of a weak form, with `value`, `gradient`, `hessian` and `laplacian`. Collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation, 1)


def owner_of(w: Expr) -> Discretisation | None:
    """The discretisation of an argument or a coefficient, unless it is an ordinary one."""
    return getattr(w.ufl_function_space(), "discretisation", None)


def with_conforming_slope(taut: Discretisation, form: ufl.Form) -> ufl.Form:
    """The form as a scheme's `taut` variant takes it, with another gradient over the cells."""
    replacements: dict[Expr, Expr] = {}
    for w in extract_type(form, ufl.core.terminal.FormArgument):
        if (owner := owner_of(w)) and owner.dofmap is taut.dofmap:
            replacements |= taut.conforming_slope(w)

    def replaced(integral: ufl.Integral) -> ufl.Integral:
        if integral.integral_type() != "cell":
            return integral
        integrand = expand_derivatives(integral.integrand())
        return integral.reconstruct(ufl.replace(integrand, replacements))

    return ufl.Form(list(map(replaced, form.integrals()))) if replacements else form


def discretisation_of(form: ufl.Form, name: str, rank: int) -> Discretisation:
    """The one discretisation that the arguments of a linear or bilinear form belong to."""
    needed = ["a TestFunction and no TrialFunction", "a TrialFunction and a TestFunction"][rank - 1]
    arguments = form.arguments() if isinstance(form, ufl.Form) else ()
    if [argument.number() for argument in arguments] != list(range(rank)):
        raise InputError(f"{name} must be a form, an integrand times ufl.dx, with {needed}.")
    spaces = [argument.ufl_function_space() for argument in arguments]
    if not all(isinstance(space, ReconstructionSpace) for space in spaces):
        raise InputError(f"{name} must use hdm.TrialFunction and hdm.TestFunction, not UFL's.")
    owner: Discretisation = spaces[0].discretisation
    if spaces[-1].discretisation is not owner:
        raise InputError(f"The trial and test functions of {name} have different discretisations.")
    return owner
