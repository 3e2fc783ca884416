"""DOLFINx's spaces and functions, made so that any number of them take the communicators of one."""

from typing import Any

from dolfinx import fem
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.communicators import copy_of
from hdm_dolfinx._base.garbage import shared


def function_space(mesh: Mesh, element: Any) -> fem.FunctionSpace:
    """DOLFINx's `functionspace`, with the dofmap of any other like it. Collective."""
    original = shared(mesh, element, lambda: fem.functionspace(mesh, element))
    # A clone, so that two discretisations' spaces can be told apart.
    space = fem.FunctionSpace(mesh, original.ufl_element(), original.clone()._cpp_object)
    space._original = original
    return space


def zero_function(space: fem.FunctionSpace) -> fem.Function:
    """DOLFINx's `Function`, with the ghost exchange of any other like it. Collective."""
    if space.mesh.comm.size == 1:
        return fem.Function(space)
    original = getattr(space, "_original", space)
    if not hasattr(original, "_zeros"):
        original._zeros = fem.Function(original).x
    return fem.Function(space, copy_of(original._zeros))
