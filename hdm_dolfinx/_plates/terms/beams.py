"""Beams along lines of the mesh."""

from dataclasses import KW_ONLY, dataclass

from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.selectors import Selector
from hdm_dolfinx._plates.sections.materials import Isotropic


@dataclass(frozen=True)
class Beam(Support):
    """A beam `on` edges of the mesh. It goes among the supports."""

    _dimension, _is_rigid = 1, False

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
