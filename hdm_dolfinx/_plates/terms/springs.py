"""Springs at points and along lines."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, on_edges
from hdm_dolfinx._fem.point_means import PointMeans
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.curves import Curves
from hdm_dolfinx._mesh.edges import Edges
from hdm_dolfinx._mesh.selectors import AtPoints, Selector, facets_at
from hdm_dolfinx._plates.terms.bearings import PointBearings, SpreadBearings
from hdm_dolfinx._plates.terms.term import PlateTerm, QuadratureTerm
from hdm_dolfinx._solvers.system import Dofs

# Along the chords of a curve, stiff springs would pin the plate as a polygon's supports do. There
# they act on the deflection at the vertices, and on the slope at the midpoints.
_AT_VERTICES = np.array([[0.0], [1.0]]), np.array([0.5, 0.5])
_AT_MIDPOINTS = np.array([[0.5]]), np.array([1.0])
_FOR_A_KINK = 20  # more degrees of quadrature, for the force where the plate lifts off


class Spring(QuadratureTerm):
    """∫ k B u · B v, where B is the deflection or a slope and the weights hold k.

    Args:
        support: The index of the support that takes its force.
    """

    def __init__(
        self, quadrature: QuadraturePoints, support: int, kinks: Mask | bool = False
    ) -> None:
        super().__init__(quadrature)
        self._support, self.holds, self.kinks = support, [quadrature], kinks

    def reactions(self, dofs: Dofs) -> dict[int, Floats]:
        quadrature, bcs = self._quadrature, self._quadrature.discretisation.bcs
        if quadrature.derivative:
            return {}
        forces = np.vecdot(quadrature.weights, quadrature.stresses(dofs["w"])[..., 0])
        if at := bcs.locations.get(self._support):
            return {self._support: at.average(bcs.cells, (forces / at.share)[:, None])}
        return {self._support: global_sum(bcs.cells.mesh.comm, forces.sum(keepdims=True))}

    def bearing(self, dofs: Dofs) -> list[QuadraturePoints]:
        points = self._quadrature
        if points.derivative or self._support in points.discretisation.bcs.locations:
            return []
        return [replace(points, weights=points.weights * points.stresses(dofs["w"])[..., 0])]


@dataclass(frozen=True, kw_only=True)
class PointSpring(AtPoints, Support):
    """A spring at each point, with a `stiffness` in force per deflection.

    Without `tension`, the plate rests on them and may lift off.
    """

    _is_rigid = False

    stiffness: float
    tension: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("A spring's stiffness", self.stiffness, above=0)

    def _terms(self, discretisation: CompiledDiscretisation, index: int) -> list[PlateTerm]:
        if not self.tension:
            means = PointMeans(discretisation, [index])
            return [PointBearings(means, np.full(len(means.points), float(self.stiffness)))]
        quadrature = at_points(discretisation, discretisation.bcs.locations[index])
        return [Spring(quadrature.times("stiffness", self.stiffness), index)]


@dataclass(frozen=True)
class LineSpring(Support):
    """Springs along edges.

    Args:
        on: The edges, as for `Clamped`. Other supports may act on them too.
        stiffness: Force per length, per deflection.
        rotational_stiffness: Moment per length, per slope across the edge.
        tension: If false, the plate rests on them and may lift off.
    """

    _dimension, _is_rigid = 1, False

    on: Selector = "boundary"
    _: KW_ONLY
    stiffness: float = 0.0
    rotational_stiffness: float = 0.0
    tension: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        names = "stiffness", "rotational_stiffness"
        values = [require_number(name, getattr(self, name)) for name in names]
        if min(values) < 0 or max(values) == 0:
            raise InputError("A line spring's stiffnesses must not be negative, nor both zero.")
        if self.rotational_stiffness and not self.tension:
            raise InputError(
                "A line spring with tension = false has no rotational_stiffness, which would go on "
                "acting where the plate lifts. If that is meant, give it as a second spring."
            )

    @property
    def _is_a_moment(self) -> bool:
        return self.rotational_stiffness > 0

    def _extent(self, bcs: BoundaryConditions) -> tuple[Mask, float]:
        return facets_at(bcs.cells, bcs.boundary, self.on), 1.0

    def _terms(self, discretisation: CompiledDiscretisation, index: int) -> list[PlateTerm]:
        facets = facets_at(discretisation.cells, discretisation.bcs.boundary, self.on)
        bent = on_chords(discretisation, facets)
        springs: list[PlateTerm] = []
        for stiffness, of_slope, lumped in [
            (self.stiffness, False, _AT_VERTICES),
            (self.rotational_stiffness, True, _AT_MIDPOINTS),
        ]:
            for part, rule in [(facets & ~bent, None), (bent, lumped)] if stiffness else []:
                degree = discretisation.degree + _FOR_A_KINK * (not self.tension)
                along = on_edges(discretisation, part, degree, of_slope, rule)
                along = along.times("stiffness", stiffness)
                if self.tension:
                    springs.append(Spring(along, index, part & of_slope))
                else:
                    springs.append(SpreadBearings(along, index))
        return springs


def on_chords(discretisation: CompiledDiscretisation, facets: Mask) -> Mask:
    """Which are straight, and end where their line turns by less than a corner. Collective."""
    if not discretisation.cells.is_simplex:
        return np.zeros_like(facets)
    edges = Edges(discretisation.mesh, facets, discretisation.bcs.boundary)
    every = np.ones(len(edges.indices), dtype=bool)
    curves = Curves(edges, every, ~every, every.astype(int), None)
    noise = 1e-9 + discretisation.cells.round_off / edges.lengths[:, None]
    bends = curves.is_smooth & (np.abs(curves.turn) > noise)
    bent = mark(discretisation.mesh, 1, edges.indices[bends.any(axis=1)])
    return bent & ~discretisation.cells.curved_facets
