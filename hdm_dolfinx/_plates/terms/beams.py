"""Beams along lines of the mesh: what the user gives, and the section that it means."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, require_number, warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, on_edges
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.search import as_points
from hdm_dolfinx._mesh.selectors import Selector, describe, facets_at, narrowest, points_at
from hdm_dolfinx._plates.sections.materials import Isotropic, Material
from hdm_dolfinx._plates.sections.section import Section

_PROPERTIES = "EI", "GJ", "EA", "mass"
_STOCKY, _SLENDER = 3.0, 3e-4  # the bounds of a plausible section, over the beam's length


@dataclass(frozen=True)
class Beam(Support):
    """A beam that bends and twists with the plate. It goes among the supports.

    Give `EI` and its companions, which are zero by default; or a rectangle's `width` and `depth`.
    Where one beam's edges lie among another's, the narrower beam holds there.

    Args:
        on: The edges, as for `Clamped`. Supports may act on them too.
        EI: The bending stiffness, about the beam's own axis.
        GJ: The torsional stiffness.
        EA: The axial stiffness, which counts with an `offset` and in large deflection.
        mass: Per length, for self-weight and modes.
        offset: From the plate's mid-plane to the beam's axis, along a positive load. A downstand
            whose `depth` is the part below the slab has (thickness + depth) / 2.
        width: Of the rectangle, in the plate's plane.
        depth: Its other side.
        material: The rectangle's; by default, the plate's where the beam lies.
    """

    _dimension, _is_rigid, _is_beam = 1, False, True

    on: Selector
    _: KW_ONLY
    EI: float | None = None
    GJ: float | None = None
    EA: float | None = None
    mass: float | None = None
    offset: float | None = None
    width: float | None = None
    depth: float | None = None
    material: Isotropic | None = None

    def __post_init__(self) -> None:
        given, sizes = (
            [name for name in names if getattr(self, name) is not None]
            for names in (_PROPERTIES, ("width", "depth", "material"))
        )
        if self.offset is not None:
            require_number("A beam's offset", self.offset)
        if given and sizes:
            raise InputError(
                f"A beam takes EI, GJ, EA and mass, or else width and depth, and this one has both "
                f"{given[0]} and {sizes[0]}."
            )
        for name in ("width", "depth") if sizes else ():
            if name not in sizes:
                raise InputError(f"A beam with a {sizes[0]} needs a {name} too.")
            require_number(f"A beam's {name}", getattr(self, name), above=0)
        if self.material is not None and _moduli(self.material) is None:
            raise InputError(f"A beam's material must be Isotropic with E, not {self.material!r}.")
        if sizes:
            return
        if self.EI is None:
            raise InputError("A beam needs EI, or else width and depth.")
        for name in given:
            if require_number(f"A beam's {name}", getattr(self, name)) < 0:
                raise InputError(f"A beam's {name} must not be negative.")
        if self.offset and not self.EA:
            raise InputError("A beam's offset acts through its axial stiffness: give EA too.")

    def _properties(self, section: Section, cells: Ints) -> Floats:
        """EI, GJ, EA and the mass, NaN if that is not known, beside some cells. Collective."""
        if self.width is None or self.depth is None:
            return np.tile(
                [float(getattr(self, name) or 0) for name in _PROPERTIES], (len(cells), 1)
            )
        b, d = float(self.width), float(self.depth)
        moduli = [_moduli(self.material or material) for material in section.materials]
        found = np.array([row or [np.nan] * 4 for row in moduli])[section.material_of[cells]]
        if anywhere(section.cells.mesh.comm, np.isnan(found[:, 0])):
            raise InputError(
                f"The beam on {describe(self.on)} needs a material of its own: the plate's is not "
                "isotropic with a known E."
            )
        return found * [b * d**3 / 12, _torsion_constant(b, d), b * d, b * d]

    def _check_size(self, length: float, extent: float) -> None:
        """Warn of a section that seems to be in other units than the plate."""
        sizes = {name: getattr(self, name) or 0 for name in ("width", "depth", "offset")}
        odd = [name for name, size in sizes.items() if abs(size) > min(_STOCKY * length, extent)]
        if 0 < max(sizes["width"], sizes["depth"]) < _SLENDER * min(length, extent):
            odd += ["width", "depth"]
        if odd and length:
            given = " and ".join(f"{name} = {sizes[name]:g}" for name in odd)
            warn(
                f"The beam on {describe(self.on)} has {given}, but is {length:.3g} long, in a "
                f"plate {extent:.3g} across. Give its section in the mesh's unit of length."
            )

    def _mass(self, discretisation: Any, section: Any) -> list[QuadraturePoints]:
        bcs = discretisation.bcs
        mine = [k for k, beam in beams_among(bcs).items() if beam is self]
        along = on_edges(discretisation, np.isin(place_beams(bcs), mine), discretisation.degree)
        masses = self._properties(section, along.cells)[:, 3:]
        if anywhere(discretisation.mesh.comm, np.isnan(masses)):
            raise InputError(f"The material of the beam on {describe(self.on)} needs a density.")
        return [replace(along, weights=along.weights * masses)]


def beams_among(bcs: BoundaryConditions) -> dict[int, Any]:
    """The beams, by their index among the supports."""
    return {k: beam for k, beam in enumerate(bcs.supports) if getattr(beam, "_is_beam", False)}


def place_beams(bcs: BoundaryConditions) -> Ints:
    """For each local facet, the index of the beam that holds there, or -1. Collective."""
    beams = beams_among(bcs)
    claims = [facets_at(bcs.cells, bcs.boundary, beam.on) for beam in beams.values()]
    winners = narrowest(bcs.cells, 1, claims, partial(_check_overlap, list(beams.values())))
    return np.array([*beams, -1])[winners]


def loaded_points(bcs: BoundaryConditions, loads: Iterable[Any]) -> list[Floats]:
    """Where some loads act at points, and so make a beam's shear force jump. Collective."""
    at_points = (load for load in loads if getattr(load, "_dimension", 2) == 0)
    return [x for load in at_points for x in as_points(points_at(bcs.cells, load.at, load.on), 2)]


def check_scheme(discretisation: CompiledDiscretisation) -> None:
    """Refuse one that cannot carry a beam."""
    if not discretisation.has_hessian:
        raise InputError(f"{discretisation.name} cannot carry a beam. Use hhj.")


def _check_overlap(beams: list[Beam], i: int, j: int) -> None:
    if beams[i] is beams[j] or replace(beams[i], on=beams[j].on) != beams[j]:
        raise InputError(
            f"The beams on {describe(beams[i].on)} and on {describe(beams[j].on)} claim the same "
            "edges. Beams may overlap only if one lies strictly within the other, which it then "
            "overrules."
        )


def _moduli(material: Material) -> list[float] | None:
    """E, G, E and the density, if it is isotropic and says what E is."""
    if not isinstance(material, Isotropic):
        return None
    E, nu, t = material.E, material.nu, material.thickness
    if E is None:
        if material.D is None or t is None or callable(t):
            return None
        E = 12 * (1 - nu**2) * material.D / float(t) ** 3
    return [E, E / (2 + 2 * nu), E, material.density or math.nan]


def _torsion_constant(width: float, depth: float) -> float:
    """Saint-Venant's series for a rectangle."""
    short, long = sorted((width, depth))
    series = sum(math.tanh(n * math.pi * long / (2 * short)) / n**5 for n in range(1, 60, 2))
    return long * short**3 / 3 * (1 - 192 / math.pi**5 * short / long * series)
