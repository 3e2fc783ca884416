"""Totals over a line through the plate."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from weakref import WeakKeyDictionary

from numpy.typing import ArrayLike

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.shape_integration import along_shape
from hdm_dolfinx._mesh.plane_shapes import SHAPES, Line, Shape
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.results.balance import forces_on
from hdm_dolfinx._plates.results.cut_lines import OpenLine, Perimeter
from hdm_dolfinx._plates.results.cut_singularities import (
    warn_of_singular_points,
    warn_of_stiff_lines,
)
from hdm_dolfinx._plates.terms.beams import loaded_points
from hdm_dolfinx._plates.terms.term import State
from hdm_dolfinx._solvers.system import Dofs

_PLACED = WeakKeyDictionary[CompiledDiscretisation, dict[Shape, OpenLine | Perimeter]]()


@dataclass(frozen=True)
class Cut:
    """A `line`, or the border of a `rectangle`, a `polygon` or a `circle` with a `radius`.

    Its normal n points to the right of a line, and out of a closed shape. Its totals are
    M = ∫ n · M · n and the force V, which has the sign of ∫ Q · n.
    """

    name: str
    _: KW_ONLY
    line: ArrayLike | None = None
    rectangle: ArrayLike | None = None
    polygon: ArrayLike | None = None
    circle: ArrayLike | None = None
    radius: float | None = None
    _shape: Shape = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A cut's name must be some text, not {self.name!r}.")
        given = [kind for kind in SHAPES if getattr(self, kind) is not None]
        if len(given) != 1:
            raise InputError(
                f"The cut {self.name!r} needs one of line, rectangle, polygon and circle, and has "
                f"{' and '.join(given) or 'none'}."
            )
        if (self.circle is None) != (self.radius is None):
            raise InputError(f"In the cut {self.name!r}, circle and radius go only together.")
        (kind,) = given
        try:
            shape = SHAPES[kind](getattr(self, kind), *[self.radius] * (kind == "circle"))
        except InputError as error:
            raise InputError(f"The cut {self.name!r} is ill-formed. {error}") from None
        # Tuples in place of arrays, so that cuts can be compared and hashed.
        vars(self).update({kind: next(iter(vars(shape).values())), "_shape": shape})


def check_cut(D: CompiledDiscretisation, cut: Cut) -> None:
    """Refuse a cut that is wholly off the plate, or that the scheme cannot read. Collective."""
    if not isinstance(cut, Cut):
        raise InputError(f"A cut must be a Cut, not {cut!r}.")
    if not (cut._shape._is_closed or D.has_hessian):
        raise InputError(
            f"The cut {cut.name!r} is open, and {D.name} has no moments or shear forces to "
            "integrate along it. Use hhj, or a closed cut."
        )
    length = D.mesh.comm.allreduce(along_shape(D, cut._shape)[0].weights.sum())
    if length <= 1e-4 * min(cut._shape._length(), D.cells.extent()):
        raise InputError(f"The cut {cut.name!r}, along {cut._shape}, lies wholly off the plate.")


def cut_totals(state: State, loads: Sequence[Load], residual: Dofs, cut: Cut) -> dict[str, float]:
    """M and V, and what any beams carry; the same on every rank. Collective."""
    D, placed = state.discretisation, _PLACED.setdefault(state.discretisation, {})
    if not isinstance(cut, Cut) or cut._shape not in placed:
        check_cut(D, cut)
        shape = cut._shape
        warn_of_singular_points(state, shape, cut.name)
        warn_of_stiff_lines(D, shape, cut.name)
        placed[shape] = OpenLine(D, shape) if isinstance(shape, Line) else Perimeter(D, shape)
    totals = placed[cut._shape].totals(state, forces_on(state, loads, residual), cut.name)
    loaded = loaded_points(D.bcs, loads)
    for term in state.terms:
        for name, value in term.through(state.dofs, cut._shape, loaded).items():
            totals[name] = totals.get(name, 0.0) + value
    if "V" in totals and not cut._shape._is_closed:  # statics has counted the beams already
        totals["V"] += totals.get("V_beams", 0.0)
    return totals
