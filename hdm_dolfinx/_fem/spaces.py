"""DOLFINx's spaces and functions, made so that any number of them take the communicators of one."""

from functools import cached_property
from typing import Any

from dolfinx import fem, la
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.garbage import shared


class _Original:
    """A space whose dofmap its copies share, and a vector whose ghost exchange its copies share."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        self.space = space

    @cached_property
    def zeros(self) -> la.Vector:
        return fem.Function(self.space).x


def function_space(mesh: Mesh, element: Any) -> fem.FunctionSpace:
    """DOLFINx's `functionspace`. Collective."""
    original = shared(mesh, element, lambda: _Original(fem.functionspace(mesh, element)))
    copy = original.space.clone()  # so that two schemes' spaces can be told apart
    space = fem.FunctionSpace(mesh, copy.ufl_element(), copy._cpp_object)
    space._original = original
    return space


def zero_function(space: fem.FunctionSpace) -> fem.Function:
    """DOLFINx's `Function`. Collective."""
    if space.mesh.comm.size == 1 or not hasattr(space, "_original"):
        return fem.Function(space)
    zeros = space._original.zeros._cpp_object
    return fem.Function(space, la.Vector(type(zeros)(zeros)))
