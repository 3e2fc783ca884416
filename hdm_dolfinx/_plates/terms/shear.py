"""The transverse shear of a thick plate, by Reissner's and Mindlin's theory."""

from dataclasses import replace

from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Vector
from hdm_dolfinx._fem.integration import degree_of, on_cells
from hdm_dolfinx._mesh.selectors import cells_at
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.term import QuadratureTerm
from hdm_dolfinx._solvers.system import Matrices


class Shear(QuadratureTerm):
    """∫ Q · γ, and the rotary inertia ∫ ρ t³ / 12 θ · θ of the rotation θ = ∇w − γ."""

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        varying = degree_of(*(material.thickness or 0 for material in section.materials))
        rule = discretisation.quadrature(2 * discretisation.degree - 2 + varying)
        area = on_cells(discretisation, cells_at(discretisation.cells, None), 0, rule)
        moduli = section.shear_stiffness(area.cells, area.points)
        super().__init__(replace(area, derivative=Vector.SHEAR_STRAIN, moduli=moduli))
        self._section = section

    def mass(self) -> Matrices:
        discretisation = self._quadrature.discretisation
        mass = self._section.mass(discretisation, "Modes need", discretisation.degree)
        weights = mass.weights * self._section.thickness(mass.cells, mass.points) ** 2 / 12
        return {("w", "w"): replace(mass, weights=weights, derivative=Vector.ROTATION).matrix()}
