"""Supports, and the places where they act."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import first_point
from hdm_dolfinx._meshes.boundary import boundary_facets, facet_coordinates, owned
from hdm_dolfinx._meshes.groups import group_members

type Place = str | int | Sequence[str | int]


@dataclass(frozen=True)
class Clamped:
    """No deflection and no slope.

    Args:
        on: A group's name or number, a list of them, or "boundary".
    """

    on: Place = "boundary"


def clamped_boundary(mesh: Mesh, supports: Sequence[Clamped] | None) -> Mask:
    """The clamped facets, which must be the whole boundary and nothing else. Collective."""
    boundary = boundary_facets(mesh)
    if supports is None:
        return boundary
    if not isinstance(supports, Sequence) or not all(isinstance(s, Clamped) for s in supports):
        raise InputError(f"supports must be a list of supports such as Clamped, not {supports!r}.")
    clamped = np.zeros_like(boundary)
    for support in supports:
        for key in [support.on] if isinstance(support.on, str | int) else support.on:
            is_all = key == "boundary"
            clamped |= boundary if is_all else group_members(mesh, mesh.topology.dim - 1, key)
    for facets, fault in [
        (boundary & ~clamped, "have no support, and so are free"),
        (clamped & ~boundary, "are clamped inside the plate"),
    ]:
        faulty = owned(mesh, mesh.topology.dim - 1, facets)
        if count := mesh.comm.allreduce(len(faulty)):
            place = first_point(mesh.comm, facet_coordinates(mesh, faulty).mean(axis=1))
            raise InputError(
                f"{count} edges {fault}, one of them at {format_point(place)}. Only a plate "
                'that is clamped on its whole boundary can be solved: use on = "boundary".'
            )
    return boundary
