"""The static plates of data/plates.csv. Run this file to print each scheme's errors on them.

The values come from series, Ritz computations and closed forms, for D = q = P = 1 and ν = 0.3.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
from helpers import UNIT, data_rows, disc, grid, line, make_mesh, renumbered
from matplotlib.tri import Triangulation

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.sub_cells import lattice
from hdm_dolfinx._schemes.registry import SCHEMES

REFERENCE = {row["id"]: row for row in data_rows("plates.csv")}
CENTRE, ORIGIN, BOTTOM, TOP = (0.5, 0.5), (0, 0), (0.5, 0), (0.5, 1)
PRESSURE = [hdm.Pressure(1.0)]
CLAMPED, HINGED = [hdm.Clamped()], [hdm.SimplySupported()]


def square(scheme, n, size=(1, 1)):
    """A grid that is finer towards the edges and the middle, where the moments are read."""
    points, cells = grid(scheme, n)
    points = points - 0.6 * np.sin(4 * np.pi * points) / (4 * np.pi)
    return points * size, cells


def quarter_plane(scheme, n):
    points, cells = grid(scheme, n)
    return 14 * points**2, cells


def round_plate(scheme, n, axes=(1, 1)):
    points, _ = disc(n)
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    return points * (1.3 - 0.3 * radii**2) * axes, Triangulation(*points.T).triangles


def triangle(scheme, n):
    points, cells = lattice(True, n)
    return [2 / 3, 0] + points @ np.array([[-1, 3**-0.5], [-1, -(3**-0.5)]]), cells


@dataclass
class Case:
    supports: list
    rows: dict  # for each id, the (quantity, point) or (quantity, point, factor) of its values
    loads: list = field(default_factory=lambda: PRESSURE)
    mesh: object = square
    material: object = UNIT
    foundation: float = 0.0

    def applies_to(self, scheme):
        on_grid = self.mesh not in (round_plate, ellipse, triangle)
        if not on_grid and SCHEMES[scheme].preferred_cell != "triangle":
            return False
        return scheme != "finite-volume" or (self.material is UNIT and self.is_held_all_round())

    def is_held_all_round(self):
        kinds = {type(support) for support in self.supports}
        return kinds <= {hdm.Clamped, hdm.SimplySupported} and (
            len(self.supports) > 1 or self.supports[0].on == "boundary"
        )

    def errors(self, scheme, n):
        """The largest relative errors of the deflections and of the moments, and the imbalance."""
        msh = make_mesh(*renumbered(*self.mesh(scheme, n)))
        plate = hdm.Plate(msh, self.material, self.supports, scheme, foundation=self.foundation)
        result = plate.solve(self.loads)
        errors = {"w": 0.0, "M": 0.0}
        for name, readings in self.rows.items():
            expected = map(float, REFERENCE[name]["values"].split())
            for (quantity, point, *factor), value in zip(readings, expected, strict=True):
                for found in result.at([point]).get(quantity, []):
                    error = abs(found * np.prod(factor) / value - 1)
                    errors[quantity[0]] = max(errors[quantity[0]], error)
        return errors["w"], errors["M"], abs(result.total_reaction / result.total_load - 1)


def ellipse(scheme, n):
    return round_plate(scheme, n, (2, 1))


def at(point, *quantities):
    return [(quantity, point) for quantity in quantities]


def levy(bottom, top):
    return [hdm.SimplySupported([line(0, 0), line(0, 1)]), bottom(line(1, 0)), top(line(1, 1))]


def force(point, value=1.0):
    return [hdm.PointLoad(value, point)]


ALL_THREE = at(CENTRE, "w", "Mx", "My")
CASES = {
    "clamped": Case(
        CLAMPED,
        {
            "cccc_udl_w": at(CENTRE, "w"),
            "cccc_udl_Mc": at(CENTRE, "Mx"),
            "cccc_udl_Medge": at(BOTTOM, "My"),
        },
    ),
    "clamped, point load": Case(
        CLAMPED,
        {"cccc_point_w": at(CENTRE, "w"), "cccc_point_Medge": at(BOTTOM, "My")},
        force(CENTRE),
    ),
    "hinged": Case(HINGED, {"ssss_1x1_udl": ALL_THREE, "ssss_corner_force": [("Mxy", ORIGIN, -2)]}),
    "hinged, point load": Case(HINGED, {"ssss_1x1_point_w": at(CENTRE, "w")}, force(CENTRE)),
    "hinged 1 x 2": Case(
        HINGED,
        {"ssss_1x2_udl": at((0.5, 1), "w", "Mx", "My")},
        mesh=lambda scheme, n: square(scheme, n, (1, 2)),
    ),
    "Levy CC": Case(
        levy(hdm.Clamped, hdm.Clamped),
        {"levy_SS_CC_centre": ALL_THREE, "levy_SS_CC_Mclamped": at(BOTTOM, "My")},
    ),
    "Levy FF": Case(
        levy(hdm.Free, hdm.Free),
        {"levy_SS_FF_centre": ALL_THREE, "levy_SS_FF_free": at(TOP, "w", "Mx")},
    ),
    "Levy SF": Case(
        levy(hdm.SimplySupported, hdm.Free),
        {"levy_SS_SF_centre": ALL_THREE, "levy_SS_SF_free": at(TOP, "w", "Mx")},
    ),
    "Levy CS": Case(
        levy(hdm.Clamped, hdm.SimplySupported),
        {"levy_SS_CS_centre": ALL_THREE, "levy_SS_CS_Mclamped": at(BOTTOM, "My")},
    ),
    "on four corners": Case(
        [hdm.PointSupport([(0, 0), (1, 0), (0, 1), (1, 1)])],
        {
            "corner_w": at(CENTRE, "w") + at(BOTTOM, "w"),
            "corner_Mc": at(CENTRE, "Mx"),
            "corner_Medge": at(BOTTOM, "Mx"),
        },
    ),
    "cantilever": Case(
        [hdm.Clamped(line(0, 0))], {"cantilever_udl": at((1, 0.5), "w") + at((1, 0), "w")}
    ),
    "cantilever, point load": Case(
        [hdm.Clamped(line(0, 0))], {"cantilever_point": at((1, 0.5), "w")}, force((1, 0.5))
    ),
    "clamped disc": Case(
        CLAMPED, {"disc_clamped_udl": at(ORIGIN, "w", "Mx") + at((1, 0), "Mx")}, mesh=round_plate
    ),
    "hinged disc": Case(HINGED, {"disc_ss_udl": at(ORIGIN, "w", "Mx")}, mesh=round_plate),
    "clamped disc, point load": Case(
        CLAMPED,
        {"disc_clamped_point": at(ORIGIN, "w") + at((1, 0), "Mx")},
        force(ORIGIN),
        round_plate,
    ),
    "hinged disc, point load": Case(
        HINGED, {"disc_ss_point": at(ORIGIN, "w")}, force(ORIGIN), round_plate
    ),
    "clamped ellipse": Case(
        CLAMPED,
        {"ellipse_clamped": at(ORIGIN, "w", "Mx", "My") + at((2, 0), "Mx") + at((0, 1), "My")},
        mesh=ellipse,
    ),
    "hinged triangle": Case(HINGED, {"triangle_ss": at(ORIGIN, "w", "Mx")}, mesh=triangle),
    "orthotropic": Case(
        HINGED,
        {"ortho_ss": ALL_THREE},
        material=hdm.Orthotropic(E1=25, E2=1, G12=0.5, nu12=0.25, thickness=1),
    ),
    **{
        f"foundation {k}": Case(HINGED, {f"winkler_ss_k{k}": at(CENTRE, "w", "Mx")}, foundation=k)
        for k in (1, 81, 625)
    },
    "infinite, on a foundation": Case(
        [hdm.Symmetry([line(0, 0), line(1, 0)])],
        {"winkler_infinite": at(ORIGIN, "w")},
        force(ORIGIN, 0.25),
        quarter_plane,
        foundation=1.0,
    ),
}


def main():
    warnings.simplefilter("ignore", hdm.HDMWarning)
    print("Largest relative errors, deflection/moments, with n = 32")
    print(f"{'':26}", *(f"{scheme[:13]:>13}" for scheme in SCHEMES))
    for name, case in CASES.items():
        errors = [case.errors(s, 32)[:2] if case.applies_to(s) else () for s in SCHEMES]
        print(f"{name:26}", *(f"{'/'.join(f'{e:.0e}' for e in pair if e):>13}" for pair in errors))


if __name__ == "__main__":
    main()
